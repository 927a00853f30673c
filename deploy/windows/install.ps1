<#
.SYNOPSIS
Installs this checkout as a Windows service, upgrades to it, or removes the service.
NEVER RUN: this script has not yet been tried on Windows. See docs/guides/service.md.
.PARAMETER WinSW
The program of WinSW 2, such as WinSW-x64.exe. Only the first installation needs it.
.PARAMETER Python
Python 3.11 or later, installed for all users.
.PARAMETER Remove
Remove the service. Its configuration and data stay.
#>
#Requires -RunAsAdministrator
param([string]$WinSW, [string]$Python = 'python', [switch]$Remove)
$ErrorActionPreference = 'Stop'

$checkout = (Resolve-Path "$PSScriptRoot\..\..").Path
$programs = "$env:ProgramFiles\windedge"
$settings = "$env:ProgramData\windedge"
$wrapper = "$programs\windedge-service.exe"
$current = "$programs\current"
$account = 'NT SERVICE\windedge'
$service = Get-Service windedge -ErrorAction SilentlyContinue

# PowerShell carries on when a program fails.
function Invoke-Checked {
    $program, [string[]]$rest = $args
    & $program @rest
    if ($LASTEXITCODE) { throw "'$args' failed with status $LASTEXITCODE" }
}

# This removes the junction, and not what it points at.
function Remove-Current {
    if (Test-Path $current) { [IO.Directory]::Delete($current) }
}

if ($Remove) {
    if ($service) {
        Stop-Service windedge
        Invoke-Checked $wrapper uninstall
    }
    Remove-Current
    if (Test-Path $programs) { Remove-Item $programs -Recurse -Force }
    "Removed. $settings remains."
    return
}

if (-not $WinSW -and -not (Test-Path $wrapper)) { throw 'Name the program of WinSW 2 with -WinSW.' }
$base = Invoke-Checked $Python '-c' 'import sys; print(sys.base_prefix); sys.exit(sys.version_info < (3, 11))'
if ($base -like "$env:SystemDrive\Users\*") { throw "The service cannot read $base. Install Python for all users." }

# The new release is built beside the one that runs.
$release = "$programs\releases\$(Get-Date -Format yyyyMMddHHmmss)"
$releasePython = "$release\Scripts\python.exe"
Invoke-Checked $Python '-m' venv $release
Invoke-Checked $releasePython '-m' pip install '--quiet' '--require-hashes' '-r' "$checkout\requirements\run.txt"
Invoke-Checked $releasePython '-m' pip install '--quiet' '--no-deps' $checkout

# Any user may write below ProgramData, so close the folder before anything in it is trusted.
# The two numbers are SYSTEM and Administrators, in every language.
New-Item -ItemType Directory -Force "$settings\data", "$settings\logs" | Out-Null
Invoke-Checked icacls $settings /inheritance:r /grant:r '*S-1-5-18:(OI)(CI)F' '*S-1-5-32-544:(OI)(CI)F' /Q
if (Test-Path "$settings\requirements.txt") {
    Invoke-Checked $releasePython '-m' pip install '--quiet' '-r' "$settings\requirements.txt"
}
if (-not (Test-Path "$settings\config.toml")) {
    Invoke-Checked "$release\Scripts\windedge.exe" init '--config' "$settings\config.toml"
}
Invoke-Checked "$release\Scripts\windedge.exe" check '--config' "$settings\config.toml"

$wasRunning = $service -and $service.Status -eq 'Running'
if ($wasRunning) { Stop-Service windedge }
Remove-Current
New-Item -ItemType Junction -Path $current -Value $release | Out-Null
if ($WinSW) { Copy-Item $WinSW $wrapper -Force }
Copy-Item "$PSScriptRoot\windedge-service.xml" $programs -Force
if (-not $service) { Invoke-Checked $wrapper install }

# A virtual account has no password, and exists once the service does.
Invoke-Checked sc.exe config windedge 'obj=' $account
Invoke-Checked icacls $settings /grant:r "${account}:(OI)(CI)RX" /Q
foreach ($folder in 'data', 'logs') { Invoke-Checked icacls "$settings\$folder" /grant:r "${account}:(OI)(CI)M" /Q }

if ($wasRunning) { Start-Service windedge }
Get-ChildItem "$programs\releases" | Where-Object FullName -ne $release | Remove-Item -Recurse -Force
if ($service) { 'Upgraded.' } else { "Installed. Edit $settings\config.toml, then: Start-Service windedge" }
