# For the scripts that build for other targets on Debian 12. Debian's Rust comes with the source of the
# standard library, which is built for each target.
# shellcheck shell=bash disable=SC2034

rust_packages=(rustc-web cargo-web rust-web-src)
windows=x86_64-pc-windows-gnu
windows_packages=("${rust_packages[@]}" gcc-mingw-w64-x86-64-win32)

install_packages() {
  dpkg --status "$@" >/dev/null 2>&1 ||
    { apt-get update && apt-get install --yes --no-install-recommends "$@"; }
}

# Runs a command of Debian's cargo, such as `cross build --target TARGET`.
cross() {
  RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "$1" -Zbuild-std --locked "${@:2}"
}
