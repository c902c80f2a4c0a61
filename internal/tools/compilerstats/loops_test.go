package main

import (
	"strings"
	"testing"
)

func TestOnlyTheLongestLoopCounts(t *testing.T) {
	for instruction, listing := range map[string]string{
		"v_dot4": `v_dot4 in an earlier text
Assembly:
BB0:
	v_dot4_i32_iu8 v0
	s_cbranch_scc0 BB2
BB1:
	v_dot4_i32_iu8 v1
	v_dot4_i32_iu8 v2
	s_cbranch_scc0 BB1
BB2:
	v_dot4_i32_iu8 v3
	s_cbranch_scc0 BB2`,
		"idp4": `NAK assembly:
block.u 0 L2 [] -> {
      r0 = idp4.i8.i8 r1 r2 r0
block.u 1 L5 [0, 1] -> {
      r0 = idp4.i8.i8 r1 r2 r0
      bra !up0 L9
      r0 = idp4.i8.i8 r1 r2 r0
      exit
block.u 2 L9 [1] -> {
      r3 = idp4.i8.i8 r1 r2 r3
      bra pT L5`,
		"dp4a": `GEN Assembly:
dp4a(8) g1
LABEL1:
dp4a(8) g2
dp4a(8) g3
while(8)        JIP:  LABEL1`,
	} {
		if finding, good := uses(instruction)(longestLoop(listing), figures{}); !good || finding[:2] != "2 " {
			t.Errorf("the loop has %s", finding)
		}
	}
}

func TestLoopChecksTellGoodFromBad(t *testing.T) {
	const load, wait, fma = "buffer_load_b128;", "s_waitcnt vmcnt(0);", "v_fmac_f32;"
	const lenient = "s_waitcnt vmcnt(1);" // which lets the load go on
	const move, imma = "r0 = mov r1 // delay=1;", "r0 = imma // delay=1;"
	for name, c := range map[string]struct {
		check     loopCheck
		good, bad string
	}{
		"prefetch": {prefetchesBehind("v_fmac"), wait + load + lenient + fma + fma, load + wait + fma + fma},
		"FMAs":     {mostlyFMAs, load + wait + fma + fma + fma, load + fma + fma},
		"loads":    {wideLoads, load + "ds_load_b64", load + "ds_load_b32"},
		"moves":    {fewMoves, move + strings.Repeat(imma, 4), move + imma},
		"uses":     {uses("imma"), imma, move},
	} {
		for text, want := range map[string]bool{c.good: true, c.bad: false} {
			if finding, good := c.check(strings.Split(text, ";"), figures{}); good != want {
				t.Errorf("%s: %q has %s, which passes: %v", name, text, finding, good)
			}
		}
	}
}
