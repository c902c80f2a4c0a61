package fmm

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
)

func reportRate(b *testing.B, m, k, n int) {
	b.ReportMetric(2*float64(m)*float64(k)*float64(n)*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}

func BenchmarkGemm(b *testing.B) {
	b.Setenv("FMMGPU_VALIDATE", "0")
	b.Run("dtype=float32", benchmarkGemm[float32])
	b.Run("dtype=float64", benchmarkGemm[float64])
}

func benchmarkGemm[T Real](b *testing.B) {
	for _, device := range []string{"cpu", "vulkan"} {
		for _, n := range []int{256, 1024, 4096} {
			for i, name := range []string{"auto", "0", "1"} {
				b.Run(fmt.Sprintf("device=%s/n=%d/levels=%s", device, n, name), func(b *testing.B) {
					e, g := open(b, WithDevice(device), WithLevels(AutoLevels+i)), plainCase[T](seeded(1), n, n, n)
					report := must(g.run(b, e))(b)
					for b.Loop() {
						must(g.run(b, e))(b)
					}
					reportRate(b, n, n, n)
					b.ReportMetric(float64(report.DeviceBytes), "device-B")
				})
			}
		}
	}
}

// BenchmarkAdapter has shapes on both sides of the adapter's thresholds. Compare
// the two with `benchstat -col /blas`.
func BenchmarkAdapter(b *testing.B) {
	implementations := []BLAS{gonum.Implementation{}, open(b).BLAS()}
	for _, s := range [][3]int{{8, 8, 8}, {10, 10, 10}, {16, 16, 16}, {64, 64, 64}, {2, 1000, 1000}, {1000, 2, 1000}, {1000, 1000, 2}, {2, 1000, 2}, {16, 8, 8}, {16, 1000, 1000}} {
		m, k, n := s[0], s[1], s[2]
		d, z := plainCase[float64](seeded(1), m, k, n), plainCase[complex128](seeded(1), m, k, n)
		for i, name := range []string{"gonum", "adapter"} {
			run := func(routine string, call func(BLAS)) {
				b.Run(fmt.Sprintf("%s/shape=%dx%dx%d/blas=%s", routine, m, k, n, name), func(b *testing.B) {
					b.ReportAllocs()
					for b.Loop() {
						call(implementations[i])
					}
				})
			}
			run("Dgemm", func(with BLAS) {
				with.Dgemm(blas.NoTrans, blas.NoTrans, m, n, k, 1, d.a.Data, k, d.b.Data, n, 0, d.c.Data, n)
			})
			run("DgemmT", func(with BLAS) {
				with.Dgemm(blas.NoTrans, blas.Trans, m, n, k, 1, d.a.Data, k, d.b.Data, k, 0, d.c.Data, n)
			})
			run("Zgemm", func(with BLAS) {
				with.Zgemm(blas.NoTrans, blas.NoTrans, m, n, k, 1, z.a.Data, k, z.b.Data, n, 0, z.c.Data, n)
			})
		}
	}
}
