#!/bin/bash
# Install, upgrade or remove regrasp on 64-bit Raspberry Pi OS. See docs/device.md.
set -euo pipefail
umask 022

usage() {
    cat <<'EOF'
usage: sudo tools/install.sh [OPTION]...

Installs regrasp as a service. Run it again to upgrade: the config and the data are kept.

  --config FILE            the first config, one of board_configs/ (default: the Cyton and Maestro)
  --operator USER          let USER flash, pull and calibrate; the group `sudo` always may
  --wheel FILE             install this regrasp wheel, in place of compiling the checkout
  --root DIR               install into a mounted card, an image or an empty folder
  --uninstall              remove the program and the service; the config and the data stay

A Cyton needs no BrainFlow. For another board it is built if need be, and kept for later upgrades.

  --build-brainflow        build it in any case, as after a change of board
  --brainflow-source PATH  build it from this folder or tar archive, in place of fetching it
  --brainflow-wheel FILE   use this wheel, built for this kind of machine

example: sudo tools/install.sh --config board_configs/cyton.toml
EOF
}

readonly PREFIX=/opt/regrasp
readonly CONFIG=/etc/regrasp/config.toml
readonly STATE=/var/lib/regrasp
readonly UNIT=/etc/systemd/system/regrasp.service
readonly OFF_UNITS=(/etc/systemd/system/regrasp-off.{path,service})
readonly UNIT_LINK=/etc/systemd/system/multi-user.target.wants/regrasp.service
readonly RULES=/etc/udev/rules.d/70-regrasp.rules
readonly SYSUSERS=/etc/sysusers.d/regrasp.conf
readonly SUDOERS=/etc/sudoers.d/regrasp
readonly COMMAND=/usr/local/bin/regrasp
readonly BRAINFLOW_BUILD=$PREFIX/brainflow-build # outlasts a failed run, so that the next goes on

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
root="" first_config="" wheel="" uninstall=false operators=()
brainflow_wheel="" brainflow_source="" must_build_brainflow=false
config=$CONFIG # or, on a new device, the one staged in the release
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
        --build-brainflow) must_build_brainflow=true ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}"; continue ;;
        --root | --brainflow-wheel | --brainflow-source | --config | --wheel | --operator)
            [[ -n ${2-} ]] || refuse "$1 needs a value. See --help."
            read_value "$1" "$2"
            shift
            ;;
        *) refuse "unknown option $1. See --help." ;;
        esac
        shift
    done
    if [[ -n $brainflow_wheel ]] && $must_build_brainflow; then
        refuse "--brainflow-wheel takes the place of building BrainFlow. Ask for one or the other."
    fi
}

read_value() {
    case $1 in
    --root) root=$(realpath -m -- "$2"); root=${root%/} ;;
    --brainflow-source)
        [[ -e $2 ]] || refuse "$1: there is no $2. Check the path."
        brainflow_source=$(realpath -- "$2") must_build_brainflow=true
        ;;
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
is_system() { [[ -z $root ]] || is_card; }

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
    if is_system && [[ $(on_target getconf LONG_BIT) != 64 ]]; then
        fail "this system is 32-bit. Write the 64-bit Raspberry Pi OS to the card."
    fi
    local wanted=(python3-venv sudo alsa-utils)
    [[ -n $wheel ]] || wanted+=(python3-dev gcc libc6-dev)
    [[ ! -e $root/etc/rpi-issue ]] || wanted+=(python3-lgpio)
    install_system_packages "${wanted[@]}"
    on_target "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed. Use Raspberry Pi OS Bookworm or Trixie."
    command -v systemd-sysusers >/dev/null || fail "systemd-sysusers is missing. Install systemd."
}

install_system_packages() {
    is_system || return 0
    local package missing=()
    for package; do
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
    # First, since the rest takes minutes on a Pi.
    [[ -z $brainflow_wheel ]] || use_brainflow "$brainflow_wheel" ||
        fail "$brainflow_wheel holds no native library that loads on $(on_target uname -m)." \
            "Run this again without --brainflow-wheel: it builds BrainFlow if the board needs it."
    install_regrasp
    stage_config
    provide_brainflow
    # PyPI's lgpio is an empty module on Python 3.13, so borrow the system's.
    local module
    for module in "$root"/usr/lib/python3/dist-packages/{lgpio.py,_lgpio*.so}; do
        [[ ! -f $module ]] || cp "$module" "$root$release"/lib/python3*/site-packages/
    done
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
    pip_install "${package}[gpio,screen,learn]"
}

stage_config() {
    if [[ ! -e $root$CONFIG ]]; then
        config=$release/source/config.toml
        cp -- "${first_config:-$checkout/board_configs/cyton.toml}" "$root$config"
        installation_step "$release" adopt "$seen_as$config" || refuse "correct ${first_config:-it}, and run this again."
    elif [[ -n $first_config ]]; then
        say "Keeping $CONFIG, and not using $first_config. Edit it, or remove it first."
    fi
}

provide_brainflow() {
    local kept=("$root$PREFIX"/venv/brainflow/*.whl) kind
    if [[ -n $brainflow_wheel ]]; then
        use_brainflow "$brainflow_wheel" # again: pip has swapped a source build, "0.0.1", for its own
    elif [[ -f ${kept[0]} ]] && ! $must_build_brainflow; then
        use_brainflow "${kept[0]}" || say "The BrainFlow that was kept does not load any more."
    fi
    kind=$(installation_step "$release" board "$seen_as$config") || refuse "correct it, and run this again."
    if $must_build_brainflow || ! installation_step "$release" readable "$seen_as$config" 2>/dev/null; then
        build_brainflow "$kind"
    fi
}

# Install the wheel $1 in place of the published one, and keep it. Fails if it does not load.
use_brainflow() {
    rm -f "$root$release"/brainflow/*.whl
    cp -- "$1" "$root$release/brainflow/" || fail "cannot copy $1. Check the free space."
    pip_install --no-deps --force-reinstall "$seen_as$release/brainflow/${1##*/}"
    on_target "$seen_as$release/bin/python" -I -c '
import ctypes, sysconfig
ctypes.CDLL(sysconfig.get_path("purelib") + "/brainflow/lib/libBoardController.so")' 2>/dev/null
}

build_brainflow() {
    local script=$release/source/build_brainflow.sh packages source=()
    cp "$checkout/tools/build_brainflow.sh" "$root$script"
    read -ra packages < <("$root$script" --packages "$1")
    install_system_packages "${packages[@]}"
    if is_card && [[ -n $brainflow_source ]]; then # where the card's own programs can see it
        cp -R -- "$brainflow_source" "$root$release/source/"
        brainflow_source=$release/source/${brainflow_source##*/}
    fi
    [[ -z $brainflow_source ]] || source=("$brainflow_source")
    on_target env PYTHON="$seen_as$release/bin/python" \
        "$seen_as$script" "$1" "$seen_as$BRAINFLOW_BUILD" "${source[@]}" ||
        fail "BrainFlow was not built, so nothing was switched. Put that right, and run this again."
    use_brainflow "$root$BRAINFLOW_BUILD"/*.whl || fail "the BrainFlow that was built does not load."
}

prove_release() {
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
    local rule="ALL=(regrasp) NOPASSWD: $COMMAND" operator unit
    {
        [[ ! -f $root$SUDOERS ]] || cat "$root$SUDOERS"
        for operator in %sudo "${operators[@]}"; do echo "$operator $rule"; done
    } | awk '!seen[$0]++' | put 440 $SUDOERS
    put 755 $COMMAND <"$checkout/tools/system/regrasp"
    put 644 $RULES <"$checkout/tools/system/70-regrasp.rules"
    for unit in $UNIT "${OFF_UNITS[@]}"; do
        put 644 "$unit" <"$checkout/tools/system/${unit##*/}"
    done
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
    rm -rf "$root$release/source" "$root$BRAINFLOW_BUILD"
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
    { udevadm control --reload && udevadm trigger --subsystem-match={tty,usb-serial,pwm}; } ||
        say "udev is not running, so there will be no /dev/regrasp-eeg or /dev/regrasp-servo."
    systemctl daemon-reload
    systemctl start regrasp-off.path
    systemctl try-restart regrasp.service
}

remove() {
    wait_for_therapy
    if is_live && [[ -e $UNIT ]]; then
        systemctl stop regrasp.service # opens the hand, while the program is still there
        systemctl stop regrasp-off.path 2>/dev/null || true # an older release has none
    fi
    rm -f "$root"{$UNIT_LINK,$UNIT,$RULES,$SYSUSERS,$SUDOERS,$COMMAND} "${OFF_UNITS[@]/#/"$root"}"
    rm -rf "$root${PREFIX:?}"
    if is_live; then systemctl daemon-reload; fi
    say "Removed regrasp. $root$CONFIG, the health data in $root$STATE and the user who owns them remain."
}

main() {
    read_options "$@"
    if ((EUID != 0)) && is_system; then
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
    say "Installed. The service starts at each boot. On a new device, now run: regrasp setup"
}

main "$@"
