package main

import (
	"bytes"
	"os"
	"testing"
)

func TestTheMethodsAreNotStale(t *testing.T) {
	want, err := generate()
	if err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile("../../engine/blas_methods.go"); err != nil || !bytes.Equal(got, want) {
		t.Errorf("blas_methods.go is stale; run go generate ./internal/engine: %v", err)
	}
}
