package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/matmul"
	"github.com/fmmgpu/fmmgpu/cmd/fmmgpu/internal/npy"
)

var transposeFlags = [2]string{"--transpose-a", "--transpose-b"}

// cannotMultiply names the operands before the cause.
func cannotMultiply(files []*npy.File, cause error) error {
	described := ofEach(files, func(f *npy.File) string { return f.Name + " " + npy.FormatShape(f.Shape) })
	return fmt.Errorf("cannot multiply %s: %w", strings.Join(described, " by "), cause)
}

// explainShapes names the arrays that an error is about, and any flags that would make them fit.
func explainShapes(files []*npy.File, transposed [2]bool, err error) error {
	mismatch, ok := errors.AsType[matmul.MismatchError](err)
	if !ok {
		return cannotMultiply(files, err)
	}
	var remedies []string
	for _, changed := range [][]int{{0}, {1}, {0, 1}} {
		if fitsWithTransposed(files, changed) && (len(changed) == 1 || remedies == nil) {
			remedies = append(remedies, describeChange(transposed, changed))
		}
	}
	if remedies != nil {
		err = fmt.Errorf("%w; the shapes fit if you %s", err, strings.Join(remedies, ", or "))
	}
	return cannotMultiply(files[mismatch.Left:][:2], err)
}

func fitsWithTransposed(files []*npy.File, changed []int) bool {
	shapes := ofEach(files, shapeOf)
	for _, i := range changed {
		if len(shapes[i]) < 2 {
			return false
		}
		shapes[i] = files[i].Transposed().Shape
	}
	_, err := matmul.CheapestOrder(shapes)
	return err == nil
}

func describeChange(transposed [2]bool, changed []int) string {
	var steps []string
	for _, i := range changed {
		if transposed[i] {
			steps = append(steps, "leave out "+transposeFlags[i])
		} else {
			steps = append(steps, "add "+transposeFlags[i])
		}
	}
	return strings.Join(steps, " and ")
}
