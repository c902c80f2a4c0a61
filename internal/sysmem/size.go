package sysmem

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Size is a number of bytes.
type Size int64

// prefixes are the unit prefixes for the first to sixth power of 1000 or 1024.
const prefixes = "KMGTPE"

// String prints s in a binary unit with at most one decimal: "12 B", "256 MiB", "1.5 GiB".
func (s Size) String() string {
	value, unit := float64(s), "B"
	for _, prefix := range prefixes {
		if math.Abs(value) < 1023.95 { // any more would print as 1024
			break
		}
		value, unit = value/1024, string(prefix)+"iB"
	}
	return strings.TrimSuffix(strconv.FormatFloat(value, 'f', 1, 64), ".0") + " " + unit
}

var sizeSyntax = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*(?:B?|([` + prefixes + `])(I?B?))$`)

// ParseSize reads a size such as "4096", "512M", "1.5GB" or "2 GiB", in either
// case. As in GNU tools, KB, MB and so on are powers of 1000, while K and KiB
// are powers of 1024. A fraction of a byte is dropped.
func ParseSize(text string) (Size, error) {
	match := sizeSyntax.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if match == nil {
		return 0, fmt.Errorf("%q is not a size; write it like 4096, 256MiB or 1.5GB", text)
	}
	number, prefix, suffix := match[1], match[2], match[3]

	base := int64(1024)
	if suffix == "B" {
		base = 1000
	}
	unit := int64(1)
	if prefix != "" {
		for range strings.Index(prefixes, prefix) + 1 {
			unit *= base
		}
	}
	if value, ok := new(big.Rat).SetString(number); ok {
		bytes := new(big.Int).Mul(value.Num(), big.NewInt(unit))
		if bytes.Quo(bytes, value.Denom()).IsInt64() {
			return Size(bytes.Int64()), nil
		}
	}
	return 0, fmt.Errorf("size %q is out of range; it must be under 8 EiB", text)
}
