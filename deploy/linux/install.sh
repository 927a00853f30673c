#!/usr/bin/env bash
# Installs this checkout as a systemd service, upgrades to it, or removes the service. See docs/guides/service.md.
set -euo pipefail
umask 022

usage="usage: install.sh [--remove] [--python PROGRAM] [--root FOLDER]
  --remove   Remove the service. Its configuration, data and account stay.
  --python   Python 3.11 or later, with venv. The default is /usr/bin/python3.
  --root     Put every file below FOLDER, and leave the running system alone."

fail() {
    echo "error: $1" >&2
    exit 2
}

action=install_service python=/usr/bin/python3 root=""
while [ $# -gt 0 ]; do
    case $1 in
        --remove) action=remove_service ;;
        --python) python=${2:-} && shift ;;
        --root) [ -d "${2:-}" ] || fail "--root needs a folder that exists"; root=$(realpath "$2") && shift ;;
        -h | --help) echo "$usage" && exit ;;
        *) fail "no option '$1'"$'\n'"$usage" ;;
    esac
    shift || fail "--python needs a program"
done
root=${root%/}

checkout=$(realpath "$(dirname "$0")/../..")
programs=$root/opt/windedge
settings=$root/etc/windedge
data=$root/var/lib/windedge
launcher=$root/usr/local/bin/windedge
unit=$root/etc/systemd/system/windedge.service
rules=$root/etc/udev/rules.d/70-windedge.rules
account=$root/etc/sysusers.d/windedge.conf

# Runs a command that acts on the running system.
live() {
    if [ -z "$root" ]; then "$@"; else echo "Not run, because of --root: $*"; fi
}

as_service() {
    if [ -z "$root" ]; then (cd / && runuser -u windedge -- "$@"); else "$@"; fi
}

require_python() {
    "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$python is not Python 3.11 or later with venv: install python3-venv, or name another with --python"
    case $root$("$python" -c 'import sys; print(sys.base_prefix)') in
        /home/* | /root/*) [ -n "$root" ] || fail "$python is in a home folder, which the service cannot see" ;;
    esac
}

# Names a release by all that goes into it, so that the same checkout is never built twice.
fingerprint() {
    {
        "$python" -VV
        [ ! -f "$settings/requirements.txt" ] || cat "$settings/requirements.txt"
        cd "$checkout"
        find drivers edge pipelines windedge config.toml pyproject.toml requirements/run.txt \
            -type f -not -path '*/__pycache__/*' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c 1-12
}

build() {
    local pip=("$1/bin/python" -m pip install --quiet)
    echo "Building $1"
    "$python" -m venv --clear "$1"
    "${pip[@]}" --require-hashes -r "$checkout/requirements/run.txt"
    "${pip[@]}" --no-deps "$checkout"
    [ ! -f "$settings/requirements.txt" ] || "${pip[@]}" -r "$settings/requirements.txt"
    sync --file-system "$1"
    touch "$1/complete"
}

make_account_and_folders() {
    install -D -m 644 "$checkout/systemd/windedge.sysusers" "$account"
    systemd-sysusers ${root:+"--root=$root"} windedge.conf
    local user=windedge group=windedge
    [ -z "$root" ] || IFS=: read -r _ _ user group _ < <(grep '^windedge:' "$root/etc/passwd")
    # With the setgid bit, a key that is copied in belongs to the service's group.
    install -d -m 2750 -g "$group" "$settings"
    install -d -m 750 -o "$user" -g "$group" "$data"
    # The default node.data_dir is "data", beside the configuration.
    [ -e "$settings/data" ] || ln -sfn ../../var/lib/windedge "$settings/data"
}

install_service() {
    require_python
    local release previous is_new=false needs_restart=false
    release=releases/$(fingerprint)
    previous=$(readlink "$programs/current" || true)
    [ -e "$programs/$release/complete" ] || build "$programs/$release"

    make_account_and_folders
    [ -e "$settings/config.toml" ] || "$programs/$release/bin/windedge" init --config "$settings/config.toml" >/dev/null
    as_service "$programs/$release/bin/windedge" check --config "$settings/config.toml" ||
        fail "this release refuses $settings/config.toml, so the service is as it was"

    if [ "$release" != "$previous" ]; then
        ln -sfn "$release" "$programs/next" && mv -T "$programs/next" "$programs/current"
        needs_restart=true
    fi
    mkdir -p "${launcher%/*}" && ln -sfn ../../../opt/windedge/current/bin/windedge "$launcher"
    if ! cmp -s "$checkout/deploy/linux/70-windedge.rules" "$rules"; then
        install -D -m 644 "$checkout/deploy/linux/70-windedge.rules" "$rules"
        live udevadm control --reload || echo "warning: udev is not running" >&2
    fi
    if ! cmp -s "$checkout/systemd/windedge.service" "$unit"; then
        [ -e "$unit" ] || is_new=true
        install -D -m 644 "$checkout/systemd/windedge.service" "$unit"
        live systemctl daemon-reload
        needs_restart=true
    fi

    if $is_new; then
        systemctl ${root:+"--root=$root"} --quiet enable windedge.service
        echo "Installed. Edit $settings/config.toml, plug the instruments in again, then: systemctl start windedge"
    elif $needs_restart; then
        live systemctl try-restart windedge.service
        echo "Upgraded."
    else
        echo "Already up to date."
    fi
    # The release before stays, so that going back to it needs no network.
    if [ "$release" != "$previous" ]; then
        find "$programs/releases" -mindepth 1 -maxdepth 1 -not -name "${release##*/}" -not -name "${previous##*/}" \
            -exec rm -rf {} +
    fi
}

remove_service() {
    if [ -e "$unit" ]; then
        live systemctl stop windedge.service
        systemctl ${root:+"--root=$root"} --quiet disable windedge.service
    fi
    rm -rf "$unit" "$rules" "$account" "$launcher" "$programs"
    live systemctl daemon-reload
    echo "Removed. $settings, $data and the account that owns them remain."
}

[ "$(id -u)" = 0 ] || fail "run this as root"
[ -n "$root" ] || [ -d /run/systemd/system ] || fail "systemd is not running here: start 'windedge run' some other way"
$action
