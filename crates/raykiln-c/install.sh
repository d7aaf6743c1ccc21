#!/bin/sh
# Builds libraykiln, and installs it with its header, its pkg-config files and its CMake package.
# No installed file names the prefix, so the prefix may be moved.
set -eu

usage() {
  echo "usage: $0 [--from FOLDER] PREFIX"
  echo "  --from FOLDER  install the libraries that Cargo has already built there, such as target/debug"
  echo "For another CPU's Linux, LD, OBJCOPY and AR name its tools."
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

if [ -z "$built" ]; then
  # Before the build, which takes minutes.
  { mkdir -p "$prefix" && [ -w "$prefix" ]; } || fail "cannot write to $prefix"
  # Cargo says where the files went, which depends on its configuration.
  messages=$("${CARGO:-cargo}" build --release --locked --manifest-path "$crate/Cargo.toml" \
    --message-format=json-render-diagnostics)
  built=$(printf '%s\n' "$messages" | sed -n 's|.*"\([^"]*\)[/\\]libraykiln_c\.a".*|\1|p')
fi
[ -f "$built/libraykiln_c.a" ] ||
  fail "${built:-the build} has no libraykiln_c.a; with MSVC, use the files from cargo build --release -p raykiln-c"

# `shared` is the name that build.rs gives, or on Windows the one in the import library. `hide` keeps a plug-in
# that links the archive from exporting its functions, where they would stand in for another plug-in's.
system=$(uname -s) import='' hide=-Wl,--exclude-libs,libraykiln.a
[ ! -f "$built/libraykiln_c.dll.a" ] || system=Windows
case $system in
  Darwin) from=libraykiln_c.dylib shared=lib/libraykiln.1.dylib needs="-lpthread -lm" hide='' ;;
  Linux) from=libraykiln_c.so shared=lib/libraykiln.so.1 needs="-lutil -lrt -lpthread -lm -ldl" ;;
  Windows)
    from=raykiln_c.dll shared=bin/raykiln_c.dll import=lib/libraykiln.dll.a
    needs="-lkernel32 -lntdll -luserenv -lws2_32 -ldbghelp"
    ;;
  *) fail "only Linux, macOS and MinGW are known; elsewhere, use the files in $built" ;;
esac
[ -f "$built/$from" ] || fail "$built/$from does not exist"

archive=$built/libraykiln_c.a
if [ "$system" = Linux ]; then
  # Cargo's archive shows thousands of Rust's own symbols, which may clash with those of another Rust library.
  # Once its objects are linked into one, all but the header's functions can be local.
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  sed -n '/^static/!s/^[a-z].*[ *]\(raykiln_[a-z0-9_]*\)(.*/\1/p' "$crate/include/raykiln.h" >"$work/public"
  sed 's/^/--undefined=/' "$work/public" >"$work/roots"
  "${LD:-ld}" --relocatable --force-group-allocation "@$work/roots" "$archive" -o "$work/raykiln.o"
  # The standard library's bitcode would be mistaken for the object's own.
  "${OBJCOPY:-objcopy}" --keep-global-symbols="$work/public" -R .llvmbc -R .llvmcmd "$work/raykiln.o"
  archive=$work/libraykiln.a
  "${AR:-ar}" rcs "$archive" "$work/raykiln.o"
fi

mkdir -p "$prefix/include" "$prefix/lib/pkgconfig" "$prefix/lib/cmake/raykiln" "$prefix/${shared%/*}"
install -m 644 "$crate/include/raykiln.h" "$prefix/include"
install -m 644 "$archive" "$prefix/lib/libraykiln.a"
install -m 755 "$built/$from" "$prefix/$shared"
if [ -n "$import" ]; then
  install -m 644 "$built/libraykiln_c.dll.a" "$prefix/$import"
else
  ln -sf "${shared#*/}" "$prefix/lib/libraykiln.${from##*.}"
fi
for template in "$crate"/packaging/*.in; do
  name=$(basename "$template" .in)
  case $name in
    *.pc) file=$prefix/lib/pkgconfig/$name ;;
    *) file=$prefix/lib/cmake/raykiln/$name ;;
  esac
  sed "s|@VERSION@|$version|; s|@SHARED@|$shared|; s|@SONAME@|${shared#*/}|; s|@IMPORT@|$import|
    s|@SYSTEM@|$needs${hide:+ $hide}|" "$template" >"$file"
  chmod 644 "$file"
done
echo "installed raykiln $version in $prefix"
