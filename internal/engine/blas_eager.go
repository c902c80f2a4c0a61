//go:build fmmgpu_eager

package engine

import "github.com/fmmgpu/fmmgpu/internal/route"

// AdapterCaller has even the smallest call reach the engine. scripts/test-gonum.sh builds gonum's own tests with it.
const AdapterCaller = route.Direct
