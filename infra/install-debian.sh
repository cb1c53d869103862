#!/bin/sh
# Installs those of the named Debian packages that are missing.
set -eu

missing=
for package; do
  dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
    missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "This is not Debian, so nothing is installed. These must be on the PATH:$missing" >&2
  exit 0
fi
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
apt="$sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 -o Acquire::Retries=3"
$apt update
$apt install --no-install-recommends $missing
