"""`regviewer doctor`."""

import typer

from regviewer.cli.terminal import interruptible


def doctor() -> None:
    """Check this installation.

    It shows the versions, the processor, OpenGL and the kernel cache, and makes a short registration whose answer is
    known. The exit code is 1 if anything needs attention.
    """
    with interruptible() as cancel:
        from regviewer.model.installation.doctor import conclusion, examine

        findings = []
        for finding in examine(cancel):
            findings.append(finding)
            print(finding, flush=True)
    print(conclusion(findings))
    raise typer.Exit(int(any(finding.is_fault for finding in findings)))
