//go:build !fmmgpu_eager

package engine

import "github.com/fmmgpu/fmmgpu/internal/route"

// AdapterCaller is in whose name the adapter runs.
const AdapterCaller = route.BLAS
