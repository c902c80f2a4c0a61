package target

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

// Families is a set, with a bit for each of ir.DeviceFamilies.
type Families uint

// SkipVariable is the environment's list of families to set aside, for a driver that misbehaves.
const SkipVariable = "FMMGPU_SKIP_KERNELS"

// SkippedFamilies reads SkipVariable, whose names have commas between them and are in either case.
func SkippedFamilies() (set Families, err error) {
	isSeparator := func(r rune) bool { return r == ',' || r == ' ' }
	for _, name := range strings.FieldsFunc(os.Getenv(SkipVariable), isSeparator) {
		i := slices.Index(ir.DeviceFamilies, ir.Family(strings.ToLower(name)))
		if i < 0 {
			all := Families(1<<len(ir.DeviceFamilies) - 1)
			return 0, fmt.Errorf("%s has %.40q, which is not among the families %v", SkipVariable, name, all)
		}
		set |= 1 << i
	}
	return set, nil
}

// Has reports whether a family is in the set.
func (f Families) Has(family ir.Family) bool {
	i := slices.Index(ir.DeviceFamilies, family)
	return i >= 0 && f&(1<<i) != 0
}

func (f Families) String() string {
	var names []string
	for _, family := range ir.DeviceFamilies {
		if f.Has(family) {
			names = append(names, string(family))
		}
	}
	return strings.Join(names, ",")
}
