package scheme

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
)

// otherKinds are the other things that PLinOpt keeps as L, R and P, by their
// files' names and by their comments. The first that matches is taken.
var otherKinds = []struct {
	name, comment *regexp.Regexp
	problem       string
}{
	{
		comment: regexp.MustCompile(`(?i)#.*(placeholder|stands? for).*sqrt`),
		problem: "writes a stand-in for a square root such as √3, and only rational coefficients can be loaded " +
			"(the accurate 2×2×2:7 scheme with √3 is built in, as accurate7)",
	},
	{
		name:    regexp.MustCompile(`^\d+o\d+o\d+_[FS]\d`),
		problem: "multiplies elements of a finite field or semifield, not matrices",
	},
	{name: regexp.MustCompile(`^\d+o\d+o\d+`), problem: "multiplies polynomials, not matrices"},
	{
		name:    regexp.MustCompile(`^\d+x\d+T`),
		problem: "multiplies a matrix by its own transpose, not by another matrix",
	},
	{
		name:    regexp.MustCompile(`(?i)[-_]mod[-_]?\d`),
		comment: regexp.MustCompile(`(?i)#.*\b(mod|modulo|characteristic) \d`),
		problem: "holds only modulo a prime, not for real numbers",
	},
	{
		comment: regexp.MustCompile(`(?i)#.*placeholder`),
		problem: "writes a stand-in for a number that is not rational, and only rational coefficients can be loaded",
	},
}

// explainKind says what some files are, if they show that, before the error from loading them.
func explainKind(prefixes []string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return err
	}
	const searched = 64 << 10 // bytes of each file
	var texts string
	for _, prefix := range prefixes {
		for _, side := range sides {
			text, _ := readText(fileName(prefix, side), maxTableSize) // err has any failure
			texts += text[:min(len(text), searched)] + "\n"
		}
	}
	for _, kind := range otherKinds {
		if kind.name != nil && kind.name.MatchString(filepath.Base(prefixes[0])) {
			return fmt.Errorf("by its name, this scheme %s; %w", kind.problem, err)
		}
		if kind.comment != nil && kind.comment.MatchString(texts) {
			return fmt.Errorf("by its comments, this scheme %s; %w", kind.problem, err)
		}
	}
	return err
}
