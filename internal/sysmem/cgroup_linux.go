package sysmem

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// A hierarchy describes the memory controller of one cgroup version.
type hierarchy struct {
	fsType       string
	controller   string   // in /proc/self/cgroup and the mount options; version 2 names none
	limit, usage string   // files
	reclaimable  []string // keys of memory.stat
}

var hierarchies = []hierarchy{
	{
		fsType: "cgroup", controller: "memory",
		limit: "memory.limit_in_bytes", usage: "memory.usage_in_bytes",
		reclaimable: []string{"total_active_file", "total_inactive_file"},
	},
	{
		fsType: "cgroup2",
		limit:  "memory.max", usage: "memory.current",
		reclaimable: []string{"active_file", "inactive_file", "slab_reclaimable"},
	},
}

// cgroupRoom returns the least room in the process's cgroups and their visible ancestors.
func cgroupRoom(root fs.FS) int64 {
	groups, mounts := readText(root, "proc/self/cgroup"), readText(root, "proc/self/mountinfo")
	room := int64(unlimited)
	for _, h := range hierarchies {
		for _, dir := range h.folders(h.group(groups), mounts) {
			room = min(room, h.room(root, dir))
		}
	}
	return room
}

// group finds the process's cgroup among lines of the form "id:controllers:path".
func (h hierarchy) group(groups string) string {
	for line := range strings.SplitSeq(groups, "\n") {
		if parts := strings.SplitN(line, ":", 3); len(parts) == 3 && listHas(parts[1], h.controller) {
			return parts[2]
		}
	}
	return "/"
}

// folders lists where group and its ancestors are mounted, given lines of the
// form "id parent device root mountpoint ... - type source options".
func (h hierarchy) folders(group, mounts string) []string {
	var dirs []string
	for line := range strings.Lines(mounts) {
		before, after, _ := strings.Cut(line, " - ")
		mount, source := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(source) < 3 || source[0] != h.fsType {
			continue
		}
		if h.controller != "" && !listHas(source[2], h.controller) {
			continue
		}
		// A container may have only its own subtree mounted.
		subtree, dir := strings.TrimSuffix(mount[3], "/"), mount[4]
		below, ok := strings.CutPrefix(group+"/", subtree+"/")
		if !ok {
			continue
		}
		dirs = append(dirs, dir)
		for name := range strings.FieldsFuncSeq(below, func(r rune) bool { return r == '/' }) {
			dir = path.Join(dir, name)
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// room returns what the cgroup at dir has left under its own limit.
func (h hierarchy) room(root fs.FS, dir string) int64 {
	// No limit is "max" in version 2, and just under 2⁶³ in version 1.
	limit, err := strconv.ParseInt(readText(root, path.Join(dir, h.limit)), 10, 64)
	if err != nil || limit >= 1<<62 {
		return unlimited
	}
	used, _ := strconv.ParseInt(readText(root, path.Join(dir, h.usage)), 10, 64)
	stat := readText(root, path.Join(dir, "memory.stat"))
	for _, key := range h.reclaimable {
		n, _ := field(stat, key)
		used -= n
	}
	return limit - max(used, 0)
}

func listHas(list, item string) bool {
	return slices.Contains(strings.Split(list, ","), item)
}
