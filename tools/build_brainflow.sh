#!/bin/bash
# Build a BrainFlow wheel that can read one board. tools/install.sh runs this where it has to.
set -euo pipefail

readonly RELEASE=5.24.0
readonly REPOSITORY=https://github.com/brainflow-dev/brainflow.git

usage() {
    cat <<EOF
usage: tools/build_brainflow.sh KIND FOLDER [SOURCE]
       tools/build_brainflow.sh --packages KIND

Builds BrainFlow in FOLDER for a board of that [board] kind, and leaves the wheel there. Run again,
it goes on where it stopped. SOURCE is a folder or a tar archive of BrainFlow's source; without it,
release $RELEASE is fetched. --packages lists the Debian packages that the build needs.

CC and CXX choose another compiler, and CMAKE_BUILD_PARALLEL_LEVEL the number of jobs.

example: tools/build_brainflow.sh ganglion /tmp/brainflow
EOF
}

say() { printf '%s\n' "$*" >&2; }
fail() { say "build_brainflow.sh: $*"; exit 1; }
refuse() { say "build_brainflow.sh: $*"; exit 2; }

packages=(cmake make g++ git ca-certificates xz-utils)
# CMake 4 refuses the PiEEG's GPIO library without the last.
options=(-DBUILD_PERIPHERY=ON -DBUILD_SYNCHRONI_SDK=OFF -DCMAKE_POLICY_VERSION_MINIMUM=3.5)
# regrasp needs neither BrainFlow's filters nor its classifiers, which take longest to compile.
targets=(BoardController GanglionLib MuseLib BrainBitLib)

choose_for_board() {
    case $1 in
    *_bled) ;; # these have a dongle of their own
    ganglion_native | muse_* | brainalive | aavaa_*)
        packages+=(libdbus-1-dev pkg-config bluez)
        options+=(-DBUILD_BLE=ON)
        targets+=(simplecble)
        ;;
    enophone | explore_*)
        packages+=(libbluetooth-dev bluez)
        options+=(-DBUILD_BLUETOOTH=ON)
        targets+=(BrainFlowBluetooth)
        ;;
    esac
}

# CMake writes into the source tree, so it gets a copy.
fetch_source() {
    local origin=${source:-$RELEASE}
    [[ $(cat "$work/origin" 2>/dev/null) != "${origin##*/}" ]] || return 0
    rm -rf "$work"/{origin,fetched,source,build}
    mkdir "$work/fetched"
    if [[ -z $source ]]; then
        say "Fetching BrainFlow $RELEASE"
        git -c advice.detachedHead=false clone -q --depth 1 --branch $RELEASE $REPOSITORY "$work/fetched" ||
            fail "cannot fetch BrainFlow. Check the network, or give a copy of its source."
    elif [[ -d $source ]]; then
        cp -R -- "$source/." "$work/fetched"
    else
        tar -xf "$source" -C "$work/fetched" --no-same-owner ||
            refuse "$source is no folder, and tar cannot unpack it, for the reason above."
    fi
    local top
    for top in "$work/fetched" "$work/fetched"/*; do
        if [[ -f $top/CMakeLists.txt && -f $top/python_package/setup.py ]]; then
            mv "$top" "$work/source"
            rm -rf "$work/fetched"
            echo "${origin##*/}" >"$work/origin"
            return
        fi
    done
    refuse "$source is not BrainFlow's source: it has no CMakeLists.txt beside a python_package."
}

# Run a command with its output in the log, and show only how far it has come.
logged() {
    "$@" 2>&1 | tee -a "$work/build.log" | sed -un 's/^\(\[ *[0-9]*%\]\) Building.*\/\(.*\)\.o$/  \1 \2/p' >&2 || {
        tail -n 15 "$work/build.log" >&2
        fail "$1 failed. Its whole output is in $work/build.log."
    }
}

# A compiler takes up to a gigabyte, and some Pis have no more.
jobs_that_fit() {
    awk -v cores="$(nproc)" '$1 == "MemTotal:" { n = int($2 / 1e6); print (n < 1 ? 1 : n < cores ? n : cores) }' /proc/meminfo
}

build() {
    say "Building BrainFlow. This takes many minutes."
    [[ -n $source ]] || options+=("-DBRAINFLOW_VERSION=$RELEASE")
    logged cmake -S "$work/source" -B "$work/build" -G "Unix Makefiles" "${options[@]}"
    logged cmake --build "$work/build" --target "${targets[@]}" \
        --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(jobs_that_fit)}"
    rm -f "$work"/*.whl
    # Left to itself, Bookworm's pip uses the venv's setuptools, which cannot make a wheel.
    logged "${PYTHON:-python3}" -m pip wheel --use-pep517 --no-deps --no-cache-dir \
        --wheel-dir "$work" "$work/source/python_package"
    say "Built $(echo "$work"/*.whl)"
}

case ${1-}:$# in
-h:* | --help:*) usage ;;
--packages:2)
    choose_for_board "$2"
    echo "${packages[@]}"
    ;;
[a-z]*:[23])
    choose_for_board "$1"
    source=${3-}
    [[ -z $source || -e $source ]] || refuse "there is no $source. Check the path."
    [[ -z $source ]] || source=$(realpath -- "$source")
    if [[ -n $(ls -A -- "$2" 2>/dev/null) && ! -e $2/build.log ]]; then
        refuse "$2 holds other files. Give a new folder to build in."
    fi
    mkdir -p -- "$2"
    touch -- "$2/build.log"
    work=$(realpath -- "$2")
    fetch_source
    build
    ;;
*) usage >&2; exit 2 ;;
esac
