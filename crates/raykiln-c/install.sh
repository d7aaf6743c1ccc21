#!/bin/sh
# Builds libraykiln, and installs it with its header, its pkg-config files and its CMake package.
# No installed file names the prefix, so the prefix may be moved.
set -eu

usage() {
  echo "usage: $0 [--from FOLDER] PREFIX"
  echo "  --from FOLDER  install the libraries that Cargo has already built there, such as target/debug"
}
fail() {
  echo "$0: $1" >&2
  exit 1
}

built=
case "${1-}" in
  -h | --help) usage && exit ;;
  --from) [ $# -lt 2 ] || { built=$2 && shift 2; } ;;
esac
case "$#:${1-}" in
  1:[!-]*) prefix=$1 ;;
  *) usage >&2 && exit 2 ;;
esac

crate=$(cd "$(dirname "$0")" && pwd)
version=$(sed -n 's/^#define RAYKILN_VERSION_[A-Z]* //p' "$crate/include/raykiln.h" | paste -s -d . -)
# The versioned name is the one that build.rs gives.
case $(uname -s) in
  Darwin) suffix=dylib shared=libraykiln.1.dylib system="-lpthread -lm" ;;
  Linux) suffix=so shared=libraykiln.so.1 system="-lutil -lrt -lpthread -lm -ldl" ;;
  *) fail "only Linux and macOS are known; elsewhere, use the files from cargo build --release -p raykiln-c" ;;
esac

if [ -z "$built" ]; then
  # Before the build, which takes minutes.
  mkdir -p "$prefix" && [ -w "$prefix" ] || fail "cannot write to $prefix"
  # Cargo says where the files went, which depends on its configuration.
  messages=$("${CARGO:-cargo}" build --release --locked --manifest-path "$crate/Cargo.toml" \
    --message-format=json-render-diagnostics)
  built=$(printf '%s\n' "$messages" | sed -n 's|.*"\([^"]*\)/libraykiln_c\.a".*|\1|p')
fi
for file in "$built/libraykiln_c.a" "$built/libraykiln_c.$suffix"; do
  [ -f "$file" ] || fail "$file does not exist"
done

mkdir -p "$prefix/include" "$prefix/lib/pkgconfig" "$prefix/lib/cmake/raykiln"
install -m 644 "$crate/include/raykiln.h" "$prefix/include"
install -m 644 "$built/libraykiln_c.a" "$prefix/lib/libraykiln.a"
install -m 755 "$built/libraykiln_c.$suffix" "$prefix/lib/$shared"
ln -sf "$shared" "$prefix/lib/libraykiln.$suffix"
for template in "$crate"/packaging/*.in; do
  name=$(basename "$template" .in)
  case $name in
    *.pc) file=$prefix/lib/pkgconfig/$name ;;
    *) file=$prefix/lib/cmake/raykiln/$name ;;
  esac
  sed "s/@VERSION@/$version/; s/@SHARED@/$shared/; s/@SYSTEM@/$system/" "$template" >"$file"
  chmod 644 "$file"
done
echo "installed raykiln $version in $prefix"
