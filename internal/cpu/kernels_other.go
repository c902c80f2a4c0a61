//go:build !amd64 && !arm64

package cpu

func native() []*instructionSet { return nil }
