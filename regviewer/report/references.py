"""The papers that describe the methods."""

SYN = (
    "Avants BB, Epstein CL, Grossman M, Gee JC. Symmetric diffeomorphic image registration with cross-correlation: "
    "evaluating automated labeling of elderly and neurodegenerative brain. Medical Image Analysis 2008;12(1):26–41."
)
ANTS = (
    "Avants BB, Tustison NJ, Song G, Cook PA, Klein A, Gee JC. A reproducible evaluation of ANTs similarity metric "
    "performance in brain image registration. NeuroImage 2011;54(3):2033–2044."
)
MULTIVARIATE = (
    "Avants BB, Duda JT, Zhang H, Gee JC. Multivariate normalization with symmetric diffeomorphisms for multivariate "
    "studies. MICCAI 2007, Lecture Notes in Computer Science 4791:359–366."
)
LCC_DEMONS = (
    "Lorenzi M, Ayache N, Frisoni GB, Pennec X. LCC-Demons: a robust and accurate symmetric diffeomorphic "
    "registration algorithm. NeuroImage 2013;81:470–483."
)
TEMPLATES = (
    "Fonov VS, Collins DL. Comparison of different methods for average anatomical templates creation: do we really "
    "gain anything from a diffeomorphic framework? bioRxiv 2018, doi:10.1101/277087."
)
JOINT_FUSION = (
    "Wang H, Suh JW, Das SR, Pluta JB, Craige C, Yushkevich PA. Multi-atlas segmentation with joint label fusion. "
    "IEEE Transactions on Pattern Analysis and Machine Intelligence 2013;35(3):611–623."
)
AAL = (
    "Tzourio-Mazoyer N, Landeau B, Papathanassiou D, et al. Automated anatomical labeling of activations in SPM using "
    "a macroscopic anatomical parcellation of the MNI MRI single-subject brain. NeuroImage 2002;15(1):273–289."
)
BOUNDARY_SHIFT = (
    "Freeborough PA, Fox NC. The boundary shift integral: an accurate and robust measure of cerebral volume changes "
    "from registered repeat MRI. IEEE Transactions on Medical Imaging 1997;16."
)


class Citations:
    """Numbers each reference as it is first cited."""

    def __init__(self) -> None:
        self.references: list[str] = []

    def __call__(self, *references: str | None) -> str:
        """Such as " [1, 2]", or nothing if there is no reference."""
        given = [reference for reference in dict.fromkeys(references) if reference]
        self.references += [reference for reference in given if reference not in self.references]
        numbers = sorted(self.references.index(reference) + 1 for reference in given)
        return f" [{', '.join(map(str, numbers))}]" if numbers else ""
