#!/bin/sh
# Installs those of the named Debian or Ubuntu packages that are missing, and says so.
set -eu

if ! command -v apt-get >/dev/null; then
	echo "There is no apt-get, so these packages or their equivalents must be present: $*" >&2
	exit 0
fi
missing=
for package; do
	dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing missing packages:$missing" >&2
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
# Targets that run side by side take turns.
exec 9<"$0"
flock 9
$sudo apt-get update -qq >&2
# shellcheck disable=SC2086 # one word a package
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
