; Inno Setup's recipe. `build.py` gives it Version and Application. It has not been run.
[Setup]
AppName=RegViewer
AppVersion={#Version}
DefaultDirName={autopf}\RegViewer
OutputBaseFilename=RegViewer-{#Version}-setup
LicenseFile={#Application}\_internal\THIRD-PARTY-LICENCES.txt
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
PrivilegesRequired=lowest
PrivilegesRequiredOverridesAllowed=dialog
DisableProgramGroupPage=yes
ChangesAssociations=yes

[InstallDelete]
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "{#Application}\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\RegViewer"; Filename: "{app}\regviewer-window.exe"

[Registry]
Root: HKA; Subkey: "Software\Classes\RegViewer.File"; ValueType: string; ValueData: "RegViewer file"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\RegViewer.File\shell\open\command"; ValueType: string; ValueData: """{app}\regviewer-window.exe"" ""%1"""
Root: HKA; Subkey: "Software\Classes\.regviewer"; ValueType: string; ValueData: "RegViewer.File"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.nii\OpenWithProgids"; ValueType: string; ValueName: "RegViewer.File"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.nrrd\OpenWithProgids"; ValueType: string; ValueName: "RegViewer.File"; Flags: uninsdeletevalue
