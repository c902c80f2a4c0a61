package main

import "fmt"

// loopCheck says what it finds in a kernel's inner loop, and whether that is good enough for a default.
type loopCheck func(loop, figures) (finding string, good bool)

// uses looks for the instruction that a kernel was written for.
func uses(instruction string) loopCheck {
	return func(l loop, _ figures) (string, bool) {
		count := len(l.matching(instruction))
		return fmt.Sprintf("%d of `%s`", count, instruction), count > 0
	}
}

// fewMoves catches NVIDIA's compiler copying the sums to and fro around each matrix instruction.
func fewMoves(l loop, _ figures) (string, bool) {
	moves, all := len(l.matching(`= mov `)), len(l.matching(`// delay`))
	return fmt.Sprintf("%d moves in %d instructions", moves, all), 4*moves < all
}

// The rest read AMD's assembly.

// prefetchesBehind wants at least half of the arithmetic between the loads of the next stage and the wait for them.
func prefetchesBehind(instruction string) loopCheck {
	return func(l loop, _ figures) (string, bool) {
		// A wait names how many loads may still be under way. One that allows all of a turn's is for the turn before.
		const load = `^(buffer|global)_load`
		fewer := fmt.Sprintf("[0-%d]", min(max(len(l.matching(load))-1, 0), 9))
		wait := fmt.Sprintf(`vmcnt\(%[1]s\)|^s_wait_loadcnt 0x%[1]s\b|^s_wait_loadcnt_dscnt 0x(%[1]s\w)?\w\w?\b`, fewer)
		covering := len(l.between(load, wait).matching(instruction))
		return fmt.Sprintf("%d of them while it loads", covering), 2*covering >= len(l.matching(instruction))
	}
}

// mostlyFMAs counts among the vector and memory instructions. One in float64
// takes many times as long as the others, so a smaller share will do.
func mostlyFMAs(l loop, _ figures) (string, bool) {
	const fma = `^v_(dual_)?(fma|fmac|mad|mac)_f`
	singles, doubles := len(l.matching(fma+"32")), len(l.matching(fma+"64"))
	share := 100 * (singles + doubles) / max(len(l.matching(`^(v|ds|buffer|global|scratch|flat)_`)), 1)
	return fmt.Sprintf("%d%% FMAs", share), share >= 75 || doubles > singles && share >= 60
}

// wideLoads wants 128 bits from buffers. For shared memory the compiler may choose 64.
func wideLoads(l loop, _ figures) (string, bool) {
	loads := l.matching(`^(ds_(read|load)|(buffer|global|flat)_load)`)
	narrow := len(loads) - len(loads.matching(`_b128|dwordx4|^ds_\w+_b64`))
	return fmt.Sprintf("%d narrow loads", narrow), narrow == 0
}

func fourSubgroups(_ loop, f figures) (string, bool) {
	return fmt.Sprintf("%d subgroups a SIMD", f.occupancy), f.occupancy >= 4
}
