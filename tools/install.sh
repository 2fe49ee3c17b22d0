#!/bin/bash
# Install, upgrade or remove regrasp on 64-bit Raspberry Pi OS. See docs/device.md.
set -euo pipefail
umask 022

usage() {
    cat <<'EOF'
usage: sudo tools/install.sh [OPTION]...

Installs regrasp as a service. Run it again to upgrade: the config and the data are kept.

  --brainflow-wheel FILE  a BrainFlow wheel built for this machine; kept for later upgrades
  --config FILE           the first config, one of board_configs/ (default: the Cyton and Maestro)
  --operator USER         let USER flash, pull and calibrate; the group `sudo` always may
  --wheel FILE            install this regrasp wheel, in place of compiling the checkout
  --root DIR              install into a mounted card, an image or an empty folder
  --uninstall             remove the program and the service; the config and the data stay

example: sudo tools/install.sh --brainflow-wheel ~/brainflow-5.24.0-py3-none-any.whl
EOF
}

readonly PREFIX=/opt/regrasp
readonly CONFIG=/etc/regrasp/config.toml
readonly STATE=/var/lib/regrasp
readonly UNIT=/etc/systemd/system/regrasp.service
readonly UNIT_LINK=/etc/systemd/system/multi-user.target.wants/regrasp.service
readonly RULES=/etc/udev/rules.d/70-regrasp.rules
readonly SYSUSERS=/etc/sysusers.d/regrasp.conf
readonly SUDOERS=/etc/sudoers.d/regrasp
readonly COMMAND=/usr/local/bin/regrasp
readonly BRAINFLOW_GUIDE=https://brainflow.readthedocs.io/en/stable/BuildBrainFlow.html

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
root="" brainflow_wheel="" first_config="" wheel="" uninstall=false operators=()
release=""  # the venv being built, as the device will see its path
seen_as=""  # what the programs run by `on_target` must put before such a path

say() { printf '%s\n' "$*" >&2; }
fail() { say "install.sh: $*"; exit 1; }
refuse() { say "install.sh: $*"; exit 2; }

read_options() {
    while (($#)); do
        case $1 in
        -h | --help) usage; exit 0 ;;
        --uninstall) uninstall=true ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}"; continue ;;
        --root | --brainflow-wheel | --config | --wheel | --operator)
            [[ -n ${2-} ]] || refuse "$1 needs a value. See --help."
            read_value "$1" "$2"
            shift
            ;;
        *) refuse "unknown option $1. See --help." ;;
        esac
        shift
    done
}

read_value() {
    case $1 in
    --root) root=$(realpath -m -- "$2"); root=${root%/} ;;
    --operator)
        [[ $2 =~ ^[a-z_][a-z0-9_.-]*$ ]] || refuse "--operator: '$2' is not a user name."
        operators+=("$2")
        ;;
    *)
        [[ -f $2 ]] || refuse "$1: there is no file $2. Check the path."
        [[ $1 == --config || $2 == *.whl ]] || refuse "$1: $2 is not a wheel (a .whl file)."
        ;;&
    --config) first_config=$(realpath -- "$2") ;;
    --wheel) wheel=$(realpath -s -- "$2") ;;
    --brainflow-wheel) brainflow_wheel=$(realpath -s -- "$2") ;;
    esac
}

is_live() { [[ -z $root && -d /run/systemd/system ]]; }
is_card() { [[ -n $root && -f $root/usr/bin/env ]]; }

# Run a program with the target's own Python and compiler. A bare folder borrows this machine's.
on_target() {
    if is_card; then
        # The mounts live in a namespace of their own, and end with the program.
        # shellcheck disable=SC2016
        unshare --mount sh -ec '
            mount --rbind /dev "$0/dev"
            mount --rbind /proc "$0/proc"
            mount --bind /etc/resolv.conf "$0/etc/resolv.conf" 2>/dev/null || true
            exec chroot "$0" "$@"' "$root" "$@"
    else
        "$@"
    fi
}

check_machine() {
    if is_card && ! on_target true; then
        fail "cannot run the programs in $root. For an ARM card, install qemu-user-static."
    fi
    if [[ -z $root ]] || is_card; then
        [[ $(on_target getconf LONG_BIT) == 64 ]] ||
            fail "this system is 32-bit. Write the 64-bit Raspberry Pi OS to the card."
        install_system_packages
    fi
    on_target "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed. Use Raspberry Pi OS Bookworm or Trixie."
    command -v systemd-sysusers >/dev/null || fail "systemd-sysusers is missing. Install systemd."
}

install_system_packages() {
    local package missing=() wanted=(python3-venv sudo alsa-utils)
    [[ -n $wheel ]] || wanted+=(python3-dev gcc libc6-dev)
    [[ ! -e $root/etc/rpi-issue ]] || wanted+=(python3-lgpio)
    for package in "${wanted[@]}"; do
        # shellcheck disable=SC2016
        [[ $(on_target dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "Installing ${missing[*]}"
    { on_target apt-get update -qq && on_target apt-get install -qqy --no-install-recommends "${missing[@]}"; } ||
        fail "apt could not install ${missing[*]}. Check the network, and run this again."
}

pip_install() {
    on_target "$seen_as$release/bin/python" -m pip install -q --no-cache-dir \
        --disable-pip-version-check "$@" ||
        fail "pip failed, for the reason above. The installed release, if any, is unchanged."
}

# Run a step of regrasp.doctor.installation in the venv at $1.
installation_step() {
    on_target "$seen_as$1/bin/python" -I -m regrasp.doctor.installation "${@:2}"
}

# Each release is built beside the one in use, which stays whole until this one has been proved.
build_release() {
    release=$PREFIX/$(basename "$(mktemp -d "$root$PREFIX/release-XXXXXX")")
    trap 'rm -rf "$root$release"' EXIT
    chmod 755 "$root$release"
    on_target "${PYTHON:-python3}" -m venv "$seen_as$release"
    mkdir -p "$root$release/source" "$root$release/brainflow"
    install_brainflow
    install_regrasp
    # PyPI's lgpio is an empty module on Python 3.13, so borrow the system's.
    local module
    for module in "$root"/usr/lib/python3/dist-packages/{lgpio.py,_lgpio*.so}; do
        [[ ! -f $module ]] || cp "$module" "$root$release"/lib/python3*/site-packages/
    done
}

# First, since this is what fails on a Pi, and the rest takes minutes there.
install_brainflow() {
    local kept=("$root$PREFIX"/venv/brainflow/*.whl) requirement=brainflow
    [[ -n $brainflow_wheel || ! -f ${kept[0]} ]] || brainflow_wheel=${kept[0]}
    if [[ -n $brainflow_wheel ]]; then
        cp -- "$brainflow_wheel" "$root$release/brainflow/"
        requirement=$seen_as$release/brainflow/${brainflow_wheel##*/}
    fi
    say "Installing BrainFlow"
    pip_install --no-deps "$requirement"
    on_target "$seen_as$release/bin/python" -I -c '
import ctypes, sysconfig
ctypes.CDLL(sysconfig.get_path("purelib") + "/brainflow/lib/libBoardController.so")' 2>/dev/null ||
        fail "${brainflow_wheel:-The published BrainFlow wheel} holds no native library that loads on" \
            "$(on_target uname -m). Build BrainFlow on a Pi as its guide says ($BRAINFLOW_GUIDE)," \
            "make a wheel of its Python package, and run this again with --brainflow-wheel FILE."
}

install_regrasp() {
    local package=$seen_as$release/source
    if [[ -n $wheel ]]; then
        cp -- "$wheel" "$root$release/source/"
        package+=/${wheel##*/}
    else
        # Build from a copy, so that root leaves no files in the checkout.
        tar -C "$checkout" -c --exclude='*.so' --exclude=__pycache__ \
            pyproject.toml setup.py MANIFEST.in README.md LICENSE edge training native |
            tar -C "$root$release/source" -x --no-same-owner
    fi
    say "Installing regrasp"
    pip_install "${package}[gpio,screen]"
    # A source build of BrainFlow calls itself 0.0.1, so pip has just swapped it for the published one.
    [[ -z $brainflow_wheel ]] ||
        pip_install --no-deps --force-reinstall "$seen_as$release/brainflow/${brainflow_wheel##*/}"
}

prove_release() {
    local config=$CONFIG
    if [[ ! -e $root$CONFIG ]]; then
        config=$release/source/config.toml
        cp -- "${first_config:-$checkout/board_configs/cyton.toml}" "$root$config"
        installation_step "$release" adopt "$seen_as$config" || refuse "correct ${first_config:-it}, and run this again."
    elif [[ -n $first_config ]]; then
        say "Keeping $CONFIG, and not using $first_config. Edit it, or remove it first."
    fi
    installation_step "$release" check "$seen_as$config" ||
        fail "nothing was switched. Put that right, and run this again."
    if installation_step $PREFIX/venv model "$seen_as$STATE" 2>/dev/null; then
        installation_step "$release" model "$seen_as$STATE" ||
            fail "the patient's model works with the installed release and not with this one, so nothing was switched."
    fi
}

# Copy standard input to $2 with mode $1, so that a power cut leaves the old file or the new one.
put() {
    mkdir -p "$root${2%/*}"
    local staged=$root${2%/*}/.regrasp.tmp
    install -m "$1" /dev/null "$staged"
    cat >"$staged"
    sync "$staged"
    mv -f "$staged" "$root$2"
}

set_up_user_and_folders() {
    put 644 $SYSUSERS <"$checkout/tools/system/sysusers.conf"
    SYSTEMD_LOG_LEVEL=warning systemd-sysusers --root="${root:-/}" - <"$root$SYSUSERS"
    [[ -e $root$CONFIG ]] || put 640 $CONFIG <"$root$release/source/config.toml"
    mkdir -p "$root${STATE%/*}"
    (umask 077 && mkdir -p "$root$STATE/recordings")
    chmod 700 "$root$STATE"
    ((EUID == 0)) || return 0
    local ids  # numbers, since a card's users are not this machine's
    ids=$(awk -F: '$1 == "regrasp" { print $3 ":" $4 }' "$root/etc/passwd")
    chown -R "$ids" "$root$STATE"
    chown "0:${ids#*:}" "$root$CONFIG"
}

install_system_files() {
    local rule="ALL=(regrasp) NOPASSWD: $COMMAND" operator
    {
        [[ ! -f $root$SUDOERS ]] || cat "$root$SUDOERS"
        for operator in %sudo "${operators[@]}"; do echo "$operator $rule"; done
    } | awk '!seen[$0]++' | put 440 $SUDOERS
    put 755 $COMMAND <"$checkout/tools/system/regrasp"
    put 644 $RULES <"$checkout/tools/system/70-regrasp.rules"
    put 644 $UNIT <"$checkout/tools/system/regrasp.service"
    mkdir -p "$root${UNIT_LINK%/*}"
    ln -sfn $UNIT "$root$UNIT_LINK"
}

# A session holds a lock on its model's file.
wait_for_therapy() {
    local model
    for model in "$root$STATE"/models/*; do
        if [[ -f $model ]] && ! flock -sn "$model" true; then
            say "Waiting for the therapy session to end"
            flock -s "$model" true
        fi
    done
}

switch_release() {
    local previous old
    previous=$(readlink "$root$PREFIX/venv" || true)
    rm -rf "$root$release/source"
    sync -f "$root$PREFIX"
    wait_for_therapy
    ln -sfn "${release##*/}" "$root$PREFIX/venv.new"
    trap - EXIT
    mv -T "$root$PREFIX/venv.new" "$root$PREFIX/venv"
    sync "$root$PREFIX"
    for old in "$root$PREFIX"/release-*; do
        [[ $old == "$root$release" || ${old##*/} == "$previous" ]] || rm -rf "$old"
    done
}

tell_running_system() {
    is_live || return 0
    udevadm control --reload
    udevadm trigger --subsystem-match=tty --subsystem-match=usb-serial --subsystem-match=pwm
    systemctl daemon-reload
    systemctl try-restart regrasp.service
}

remove() {
    wait_for_therapy
    if is_live && [[ -e $UNIT ]]; then
        systemctl stop regrasp.service # opens the hand, while the program is still there
    fi
    rm -f "$root"{$UNIT_LINK,$UNIT,$RULES,$SYSUSERS,$SUDOERS,$COMMAND}
    rm -rf "$root${PREFIX:?}"
    if is_live; then systemctl daemon-reload; fi
    say "Removed regrasp. $root$CONFIG, the health data in $root$STATE and the user who owns them remain."
}

main() {
    read_options "$@"
    if ((EUID != 0)) && { [[ -z $root ]] || is_card; }; then
        refuse "this needs root. Run it with sudo."
    fi
    if $uninstall; then
        remove
        return
    fi
    is_card || seen_as=$root
    check_machine
    mkdir -p "$root$PREFIX"
    exec 9<"$root$PREFIX"
    flock -n 9 || fail "another install.sh is running. Let it end first."
    build_release
    prove_release
    set_up_user_and_folders
    switch_release
    install_system_files
    tell_running_system
    say "Installed. The service starts at each boot. On a new device, set the subject and the rig" \
        "in $CONFIG, then run: regrasp doctor --config $CONFIG"
}

main "$@"
