; The Windows installer. After packaging/build.py: iscc /DVersion=1.0.0 packaging\mcptt-console.iss
; Settings and journals are in the user's profile, which neither an upgrade nor removal touches.

[Setup]
AppId=mcptt-console
AppName=MCPTT Console
AppVersion={#Version}
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
DefaultDirName={autopf}\MCPTT Console
DisableProgramGroupPage=yes
OutputBaseFilename=mcptt-console-{#Version}-setup
OutputDir=..\dist
PrivilegesRequiredOverridesAllowed=dialog
SetupIconFile=..\build\icon.ico
SolidCompression=yes
UninstallDisplayIcon={app}\mcptt-console.exe
WizardStyle=modern

[Tasks]
Name: desktopicon; Description: "{cm:CreateDesktopIcon}"

[InstallDelete]
; An upgrade must not keep libraries of the release before.
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "..\dist\mcptt-console\*"; DestDir: "{app}"; Flags: ignoreversion recursesubdirs

[Icons]
Name: "{autoprograms}\MCPTT Console"; Filename: "{app}\mcptt-console.exe"; Parameters: "--from-menu"
Name: "{autodesktop}\MCPTT Console"; Filename: "{app}\mcptt-console.exe"; Parameters: "--from-menu"; Tasks: desktopicon

[Run]
Filename: "{app}\mcptt-console.exe"; Parameters: "--from-menu"; Description: "{cm:LaunchProgram,MCPTT Console}"; Flags: nowait postinstall skipifsilent
