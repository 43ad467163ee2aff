#!/bin/sh
# Usage: sysroot.sh ARCHITECTURE FOLDER PACKAGE...
# Unpacks another architecture's packages, with all that they need, into FOLDER/root. apt works
# on a state of its own, so this needs no root and leaves the machine's packages alone.
set -eu

architecture=$1
folder=$(realpath -m "$2")
shift 2

private_apt() {
    apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" \
        -o Dir::Cache="$folder/apt" -o APT::Sandbox::User="$(id -un)" "$@"
}

rm -rf "$folder"
mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial" "$folder/root"
touch "$folder/apt/status"
private_apt update
private_apt install -y --download-only --no-install-recommends "$@"

for package in "$folder"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
    # Which package holds which library, for the dependencies of a package built against these.
    if dpkg-deb --ctrl-tarfile "$package" | tar -t | grep -qx ./shlibs; then
        dpkg-deb --info "$package" shlibs
    fi
done > "$folder/shlibs.new"

# An absolute link would lead out to this machine's own libraries.
find "$folder/root" -type l -lname '/*' | while read -r link; do
    ln -sfnr "$folder/root$(readlink "$link")" "$link"
done
# Since Debian 13 packages hold nothing in /lib, where programs still look for their loader.
[ -e "$folder/root/lib" ] || ln -s usr/lib "$folder/root/lib"

rm -r "$folder/apt"
mv "$folder/shlibs.new" "$folder/shlibs"
