#!/bin/bash
# Unpack Debian's arm64 Python and the device's aarch64 wheels into DIR, for the tests that run
# under qemu. Nothing is installed on this machine. A second run with the same DIR does nothing.
#
#   tools/prepare_arm64.sh ~/.cache/regrasp-arm64 && export REGRASP_ARM64=~/.cache/regrasp-arm64
set -euo pipefail

if (($# != 1)) || [[ $1 == -* ]]; then
    echo "usage: tools/prepare_arm64.sh DIR" >&2
    exit 2
fi
stamp=$(sha256sum <"${BASH_SOURCE[0]}")
mkdir -p "$1"
cd "$1"
[[ ! -f prepared || $(<prepared) != "$stamp" ]] || exit 0

# The system's Python decides the version: the release's arm64 packages match it.
version=$(/usr/bin/python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])')
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
    -o Dir::State="$PWD/apt" -o Dir::State::status="$PWD/apt/status" -o Dir::Cache="$PWD/apt"
    -o Debug::NoLocking=true)
mkdir -p apt/lists/partial apt/archives/partial root/proc
: >apt/status
"${apt[@]}" update
"${apt[@]}" install -y --download-only --no-install-recommends \
    "python$version" "libpython$version-dev" libstdc++6
for package in apt/archives/*.deb; do dpkg-deb -x "$package" root; done
ln -sfn "root/usr/bin/python$version" python

# LiteRT reads /proc/cpuinfo, and crashes under qemu on finding an x86 one. These are Cortex-A72s.
for ((cpu = 0; cpu < $(nproc --all); cpu++)); do
    printf '%s\t: %s\n' processor $cpu Features 'fp asimd' 'CPU implementer' 0x41 \
        'CPU architecture' 8 'CPU part' 0xd08
    echo
done >root/proc/cpuinfo

"${PYTHON:-python3}" -m pip install -q --disable-pip-version-check --upgrade --target site \
    --only-binary=:all: --python-version "$version" \
    --platform manylinux2014_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux_2_28_aarch64 \
    numpy cffi pyserial brainflow ai-edge-litert 'setuptools<82'
rm -r apt
echo "$stamp" >prepared
