package main

import (
	"strings"
	"testing"
)

func TestThePromiseHoldsSweep(t *testing.T) {
	for _, s := range []settings{
		{device: "cpu", dtype: "float64", side: 128, depth: 1024, trials: 120, seed: 1},
		{device: "vulkan", dtype: "float32", side: 256, depth: 1024, trials: 40, seed: 1},
	} {
		var out strings.Builder
		if err := s.run(&out); err != nil {
			t.Errorf("%+v: %v\n%s", s, err, &out)
		}
	}
}
