package main

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

// These match the assembly of NVIDIA's, AMD's and Intel's compilers, in that order.
var (
	startOfAssembly = regexp.MustCompile(`(?m)^(NAK assembly|Assembly|GEN Assembly):$`)
	label           = regexp.MustCompile(`^(?:block\S* \d+ (L\d+) |(BB\d+):|(LABEL\d+):)`)
	branch          = regexp.MustCompile(`\b(?:bra \S+|s_c?branch\w*|while\S*\s+JIP:)\s+(L\d+|BB\d+|LABEL\d+)\b`)
	// noReturn matches a line that is never followed by the one below it.
	noReturn = regexp.MustCompile(`^(bra pT|exit|s_branch|s_endpgm)\b`)
)

// loop holds the lines of assembly that can run again and again, in the order of the listing.
type loop []string

// longestLoop returns a kernel's loop along the inner dimension, or nil if the listing has no loop.
// It follows the branches, because compilers put parts of a loop far apart.
func longestLoop(listing string) (longest loop) {
	start := startOfAssembly.FindStringIndex(listing)
	if start == nil {
		return nil
	}
	lines, labels := strings.Split(listing[start[1]:], "\n"), map[string]int{}
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
		if match := label.FindStringSubmatch(lines[i]); match != nil {
			labels[strings.Join(match[1:], "")] = i
		}
	}
	after, before := map[int][]int{}, map[int][]int{}
	join := func(from, to int) { after[from], before[to] = append(after[from], to), append(before[to], from) }
	for i, line := range lines {
		if match := branch.FindStringSubmatch(line); match != nil {
			join(i, labels[match[1]])
		}
		if !noReturn.MatchString(line) {
			join(i, i+1)
		}
	}
	for _, head := range slices.Sorted(maps.Values(labels)) {
		later, earlier := reach(after, head, map[int]bool{}), reach(before, head, map[int]bool{})
		var around loop
		for i, line := range lines {
			if later[i] && earlier[i] {
				around = append(around, line)
			}
		}
		if len(around) > len(longest) {
			longest = around
		}
	}
	return longest
}

// reach adds to found all the lines that steps lead to from one, and returns it.
func reach(steps map[int][]int, from int, found map[int]bool) map[int]bool {
	for _, to := range steps[from] {
		if !found[to] {
			found[to] = true
			reach(steps, to, found)
		}
	}
	return found
}

// matching returns the lines that match a regular expression.
func (l loop) matching(pattern string) loop {
	wanted := regexp.MustCompile(pattern)
	return slices.DeleteFunc(slices.Clone(l), func(line string) bool { return !wanted.MatchString(line) })
}

// between returns the lines after the last that matches one pattern, up to the next that matches another.
// That may be in the next turn.
func (l loop) between(from, to string) loop {
	isStart, isEnd := regexp.MustCompile(from).MatchString, regexp.MustCompile(to).MatchString
	for i, line := range slices.Backward(l) {
		if isStart(line) {
			turn := slices.Concat(l[i+1:], l[:i])
			return turn[:max(slices.IndexFunc(turn, isEnd), 0)]
		}
	}
	return nil
}
