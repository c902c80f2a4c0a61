package scheme

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"unicode/utf16"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// A scheme in an alternative basis is two sets of files, with these in their prefix.
// Its L and R are core·basis, and its P is basis·core.
const coreMark, basisMark = "ALT", "CoB"

func fileName(prefix string, side Side) string { return prefix + "_" + side.String() + ".sms" }

func programName(prefix string, side Side) string { return prefix + "_" + side.String() + ".slp" }

var afterPrefix = regexp.MustCompile(`_([LRP]\.(sms|slp))?$`)

func trimToPrefix(name string) string { return afterPrefix.ReplaceAllString(name, "") }

// findPrefix returns the prefix of the files that a user's name for them stands for.
func findPrefix(name string) (prefix string, found bool) {
	stem := trimToPrefix(name)
	for _, prefix := range []string{name, stem, stem + "-" + coreMark, stem + coreMark} {
		for _, side := range sides {
			if _, err := os.Stat(fileName(prefix, side)); err == nil {
				return prefix, true
			}
		}
	}
	return "", false
}

// readText reads UTF-8, or UTF-16 of either byte order that starts with a mark or with ASCII.
func readText(path string, limit sysmem.Size) (string, error) {
	if err := checkFile(path, limit); err != nil {
		return "", err
	}
	raw, err := os.ReadFile(path)
	text := string(raw)
	var order binary.ByteOrder
	switch {
	case len(raw) < 2:
	case strings.HasPrefix(text, "\xff\xfe") || raw[1] == 0:
		order = binary.LittleEndian
	case strings.HasPrefix(text, "\xfe\xff") || raw[0] == 0:
		order = binary.BigEndian
	}
	if order != nil {
		units := make([]uint16, len(raw)/2)
		for i := range units {
			units[i] = order.Uint16(raw[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	return strings.TrimPrefix(text, "\uFEFF"), err
}

// triple is the L, R and P of one prefix.
type triple struct {
	prefix string
	exact  [3]sparse
}

func readTriple(prefix string) (triple, error) {
	t := triple{prefix: prefix}
	for _, side := range sides {
		text, err := readText(fileName(prefix, side), maxTableSize)
		if err == nil {
			t.exact[side], err = parseSMS(text)
		}
		if err != nil {
			return t, fmt.Errorf("%s: %w", fileName(prefix, side), err)
		}
	}
	return t, nil
}

// load reads one triple, or if that is no scheme and its name says so, a pair of them.
func load(prefix string) (*Scheme, error) {
	prefixes := []string{prefix}
	s, err := loadProduct(prefix, prefixes)
	if pair := pairOf(prefix); err != nil && pair != nil {
		alone := err
		prefixes = pair
		s, err = loadProduct(prefix, prefixes)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("by its name, scheme %s is half of an alternative-basis pair, "+
				"which needs the %s and the %s files: %w; and taken alone: %w", prefix, coreMark, basisMark, err, alone)
		}
	}
	if err != nil {
		return nil, explainKind(prefixes, err)
	}
	return s, nil
}

var pairMark = regexp.MustCompile(`^(.*)(` + coreMark + `|` + basisMark + `)([^/\\]*)$`)

// pairOf returns the prefixes of the core and of the basis, or nil.
func pairOf(prefix string) []string {
	parts := pairMark.FindStringSubmatch(prefix)
	if parts == nil {
		return nil
	}
	return []string{parts[1] + coreMark + parts[3], parts[1] + basisMark + parts[3]}
}

// loadProduct makes a scheme of one triple, or of a core and its basis.
func loadProduct(name string, prefixes []string) (*Scheme, error) {
	var triples []triple
	for _, prefix := range prefixes {
		t, err := readTriple(prefix)
		if err != nil {
			return nil, err
		}
		triples = append(triples, t)
	}
	exact, err := multiplyOut(triples)
	s := &Scheme{name: name, optimized: true}
	if err == nil {
		s.m, s.k, s.n, err = inferShape(exact)
	}
	if err == nil {
		err = checkBrent(exact, s.k, s.n)
	}
	if err == nil {
		err = checkRoomForTables(exact, triples)
	}
	if err != nil {
		return nil, fmt.Errorf("scheme %s: %w", name, err)
	}
	s.rank = len(exact[L].rows)
	for _, side := range sides {
		s.tables[side] = exact[side].floats()
		steps := inOrderOfUse(triples, side)
		s.programs[side] = s.programFor(steps[0], side)
		for _, next := range steps[1:] {
			s.programs[side] = s.programs[side].then(s.programFor(next, side))
		}
		if s.programs[side].check(s.tables[side]) != nil { // a change of basis that cancels too much
			s.programs[side], s.optimized = derive(s.tables[side]), false
		}
	}
	return s, nil
}

// inOrderOfUse puts the basis first for L and R, and last for P.
func inOrderOfUse(triples []triple, side Side) []triple {
	if len(triples) == 2 && side != P {
		return []triple{triples[1], triples[0]}
	}
	return triples
}

func multiplyOut(triples []triple) (exact [3]sparse, err error) {
	for _, side := range sides {
		steps := inOrderOfUse(triples, side)
		exact[side] = steps[0].exact[side]
		for _, next := range steps[1:] {
			if next.exact[side].cols != len(exact[side].rows) {
				return exact, fmt.Errorf("%s has %d rows, but %s has %d columns", fileName(steps[0].prefix, side),
					len(exact[side].rows), fileName(next.prefix, side), next.exact[side].cols)
			}
			if err := checkProduct(next.exact[side], exact[side]); err != nil {
				return exact, err
			}
			exact[side] = next.exact[side].times(exact[side])
		}
	}
	return exact, nil
}

// programFor returns the program beside a table if there is a good one, and otherwise derives one.
func (s *Scheme) programFor(t triple, side Side) Program {
	table, path := t.exact[side].floats(), programName(t.prefix, side)
	text, err := readText(path, maxProgramSize)
	var program Program
	if err == nil {
		program, err = parseProgram(text, s.namesOf(side, len(table[0]), len(table)))
	}
	if err == nil {
		err = program.check(table)
	}
	if err == nil {
		return program
	}
	if !errors.Is(err, fs.ErrNotExist) {
		s.ignored = append(s.ignored, fmt.Errorf("%s: %w", path, err))
	}
	s.optimized = false
	return derive(table)
}
