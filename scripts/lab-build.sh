#!/bin/sh
# Builds the named parts of the lab, which docs/lab.md describes. It downloads packages of a newer Debian from
# this machine's own mirror, and unpacks them into one folder. None of those is installed.
#
#	root   Mesa, the loader, the validation layer and the shader tools, for this machine's processor
#	arm64  Mesa for arm64, the only build that has Mali's driver
#	intel  the stand-in for Intel's kernel driver, which Debian has only as source
set -eu
cd "$(dirname "$0")/.."

release=trixie
mesa="mesa-vulkan-drivers/$release-backports mesa-drm-shim/$release-backports libvulkan1"
tools="vulkan-validationlayers glslang-tools spirv-tools spirv-cross libvulkan-dev"
lab=$(scripts/lab.sh folder)
state=$lab/apt

# shellcheck disable=SC2016 # apt expands it
listed_mirror() { apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1; }

find_mirror() {
	mirror=${DEBIAN_MIRROR:-$(listed_mirror)}
	if [ -z "$mirror" ]; then # a fresh machine has no package lists
		sudo=
		[ "$(id -u)" = 0 ] || sudo=sudo
		$sudo apt-get update -qq
		mirror=$(listed_mirror)
	fi
	if [ -z "$mirror" ]; then
		echo "apt knows no Debian mirror. Set DEBIAN_MIRROR to the address of one." >&2
		exit 1
	fi
}

lab_apt() { apt-get -c "$state/apt.conf" -qq -y "$@"; }

# start_apt ARCHITECTURE SOURCE... gives lab_apt the lists of each source, such as "deb trixie".
start_apt() {
	architecture=$1
	shift
	find_mirror
	mkdir -p "$state/lists/partial" "$state/archives/partial" "$state/none"
	: >"$state/status"
	for source; do
		echo "${source% *} [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror ${source#* } main"
	done >"$state/sources.list"
	# This keeps the machine's settings, such as proxies, but neither its packages nor its hooks.
	cat >"$state/apt.conf" <<END
Dir::State "$state";
Dir::State::status "$state/status";
Dir::Cache "$state";
Dir::Etc::SourceList "$state/sources.list";
Dir::Etc::SourceParts "$state/none";
Dir::Etc::Preferences "$state/none/preferences";
Dir::Etc::PreferencesParts "$state/none";
APT::Architecture "$architecture";
#clear APT::Architectures;
APT::Architectures { "$architecture"; };
APT::Sandbox::User "$(id -un)";
Acquire::Retries "3";
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
END
	lab_apt --error-on=any update
}

# unpack ARCHITECTURE fills the part's folder with its packages and all that they need, and lists those.
unpack() {
	start_apt "$1" "deb $release" "deb $release-backports"
	# shellcheck disable=SC2086 # one word a package
	lab_apt --target-release $release-backports --download-only --no-install-recommends install $contents
	for package in "$state"/archives/*.deb; do
		dpkg-deb --extract "$package" "$lab/$part"
		dpkg-deb --show "$package" >>"$state/stamp"
	done
}

build_root() { unpack "$(dpkg --print-architecture)"; }
build_arm64() { unpack arm64; }

build_intel() {
	scripts/need.sh g++ pkg-config ninja-build bison flex xz-utils libdrm-dev libexpat1-dev zlib1g-dev \
		python3-mako python3-yaml python3-packaging
	start_apt "$(dpkg --print-architecture)" "deb $release" "deb-src $release-backports"
	(
		cd "$state"
		lab_apt download meson
		lab_apt --download-only --only-source source "mesa/$release-backports"
		dpkg-deb --extract meson_*.deb meson
		mkdir mesa
		tar -x -f mesa_*.orig.tar.?z -C mesa --strip-components 1
		# Debian's own Python is the one that has those modules.
		export PATH=/usr/bin:/bin PYTHONPATH="$state/meson/usr/lib/python3/dist-packages"
		shim=src/intel/tools/libintel_noop_drm_shim.so
		{
			python3 meson/usr/bin/meson setup build mesa --wrap-mode=nodownload -Dbuildtype=plain \
				-Dtools=intel,drm-shim -Dgallium-drivers= -Dvulkan-drivers= -Dplatforms= -Dglx=disabled \
				-Degl=disabled -Dgbm=disabled -Dopengl=false -Dllvm=disabled -Dzstd=disabled &&
				ninja -C build $shim
		} >log 2>&1 || {
			tail -n 30 log >&2
			exit 1
		}
		cp build/$shim "$lab/intel"
		ls mesa_*.dsc >>stamp
	)
}

# A stamp is written last, and starts with what was asked for. So a part that has it is whole.
is_built() { [ "$(head -n 1 "$stamp" 2>/dev/null)" = "$contents" ]; }

for part in root "$@"; do
	case $part in
	root) stamp=$lab/packages.txt contents="$mesa $tools" ;;
	arm64) stamp=$lab/arm64.txt contents=$mesa && scripts/need.sh qemu-user ;;
	intel) stamp=$lab/intel.txt contents=$(grep '^mesa-drm-shim' "$lab/packages.txt") ;;
	*) echo "The lab has no part \"$part\"; the parts are root, arm64 and intel." >&2 && exit 2 ;;
	esac
	if is_built; then continue; fi

	scripts/need.sh debian-archive-keyring util-linux
	mkdir -p "$lab"
	exec 9>"$lab/lock"
	flock 9
	if is_built; then continue; fi

	echo "Building $lab/$part" >&2
	rm -rf "$stamp" "$state" "${lab:?}/$part"
	mkdir -p "$state" "$lab/$part"
	echo "$contents" >"$state/stamp"
	"build_$part"
	mv "$state/stamp" "$stamp"
	rm -rf "$state"
done
