//go:build !race

package fmm

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/mat"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

func TestProductsWithLevelsRunSideBySide(t *testing.T) {
	// Each product stops at its first progress until the other has got there too.
	var arrived, done sync.WaitGroup
	var mutex sync.Mutex
	waiting := 2
	arrived.Add(waiting)
	meet := func(float64) {
		mutex.Lock()
		if waiting > 0 {
			waiting--
			arrived.Done()
		}
		mutex.Unlock()
		arrived.Wait()
	}
	e := open(t, WithDevice("cpu"), WithLevels(1), WithThreads(1), WithProgress(meet))
	for seed := range 2 {
		done.Go(func() { plainCase[float64](seeded(seed), 100, 100, 100).check(t, e) })
	}
	done.Wait()
}

func TestCallsNearALimitOnAddresses(t *testing.T) {
	const inChild = "FMMGPU_TEST_NEAR_LIMIT"
	if os.Getenv(inChild) == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), inChild+"=1", "GOMAXPROCS=2", "MALLOC_ARENA_MAX=1")
		if output, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		return
	}
	const n, k = 3600, 40 // so that a complex C takes 198 MiB
	a, c := slices.Repeat([]complex128{1}, n*k), slices.Repeat([]complex128{1}, n*n)
	square := General[float64]{Rows: 2 * n, Cols: n, Stride: n}
	square.Data = unsafe.Slice((*float64)(unsafe.Pointer(&c[0])), 2*n*n)
	column := mat.NewDense(2*n, 1, nil)
	e, recursive := open(t, WithDevice("cpu")), open(t, WithDevice("cpu"), WithLevels(1))
	pages := must(strconv.Atoi(strings.Fields(string(must(os.ReadFile("/proc/self/statm"))(t)))[0]))(t)
	limit := uint64(pages*os.Getpagesize() + 150e6)
	if err := unix.Setrlimit(unix.RLIMIT_AS, &unix.Rlimit{Cur: limit, Max: limit}); err != nil {
		t.Fatal(err)
	}

	e.BLAS().Zgemm(blas.NoTrans, blas.NoTrans, n, n, k, 1i, a, k, a, n, 1, c, n)
	recursive.BLAS().Zgemm(blas.NoTrans, blas.NoTrans, n, n, k, 1, a, k, a, n, 1, c, n)
	if i := slices.IndexFunc(c, func(z complex128) bool { return z != 1+k+k*1i }); i >= 0 {
		t.Errorf("element %d is %v", i, c[i])
	}
	_, errResult := e.Mul(t.Context(), new(mat.Dense), column, column.T())
	inside := General[float64]{Rows: n, Cols: n, Stride: n, Data: square.Data}
	_, errOverlap := Gemm(t.Context(), e, blas.NoTrans, blas.NoTrans, 1, square, inside, 0, square)
	if !errors.Is(errResult, sysmem.ErrNoRoom) || !errors.Is(errOverlap, sysmem.ErrNoRoom) {
		t.Errorf("the errors are %v and %v", errResult, errOverlap)
	}
}
