package fmm_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/fmmgpu/fmmgpu/fmm"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleEngine_BLAS() {
	engine, err := fmm.Open()
	check(err)
	defer engine.Close()
	defer blas64.Use(blas64.Implementation())
	blas64.Use(engine.BLAS())

	// All of gonum's mat package now multiplies on the engine.
	var x mat.Dense
	check(x.Solve(mat.NewDense(2, 2, []float64{2, 1, 1, 3}), mat.NewDense(2, 1, []float64{4, 7})))
	fmt.Printf("%.1f\n", x.RawMatrix().Data)
	// Output: [1.0 2.0]
}

func ExampleEngine_Mul() {
	engine, err := fmm.Open(fmm.WithDevice("vulkan"), fmm.WithLevels(1))
	check(err)
	defer engine.Close()

	a := mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 6})
	var c mat.Dense
	report, err := engine.Mul(context.Background(), &c, a, a.T())
	check(err)
	fmt.Println(c.RawMatrix().Data, report.Engine, report.Scheme)
	// Output: [14 32 32 77] vulkan accurate48
}

func ExampleGemm() {
	engine, err := fmm.Open()
	check(err)
	defer engine.Close()

	// C ← 2·AᴴA + C
	a := fmm.General[complex64]{Rows: 2, Cols: 1, Stride: 1, Data: []complex64{1i, 2}}
	c := fmm.General[complex64]{Rows: 1, Cols: 1, Stride: 1, Data: []complex64{100}}
	_, err = fmm.Gemm(context.Background(), engine, blas.ConjTrans, blas.NoTrans, 2, a, a, 1, c)
	check(err)
	fmt.Println(c.Data)
	// Output: [(110+0i)]
}

func ExampleGemmBatched() {
	engine, err := fmm.Open()
	check(err)
	defer engine.Close()

	// Three rows, each times the same matrix.
	a := fmm.General[float32]{Rows: 1, Cols: 2, Stride: 2, Data: []float32{1, 2, 3, 4, 5, 6}}
	swap := fmm.General[float32]{Rows: 2, Cols: 2, Stride: 2, Data: []float32{0, 1, 1, 0}}
	c := fmm.General[float32]{Rows: 1, Cols: 2, Stride: 2, Data: make([]float32, 6)}
	batch := fmm.Batch{Count: 3, StrideA: 2, StrideB: 0, StrideC: 2}
	_, err = fmm.GemmBatched(context.Background(), engine, batch, blas.NoTrans, blas.NoTrans, 1, a, swap, 0, c)
	check(err)
	fmt.Println(c.Data)
	// Output: [2 1 4 3 6 5]
}

func ExampleGemmResident() {
	ctx := context.Background()
	engine, err := fmm.Open(fmm.WithDevice("vulkan"))
	check(err)
	defer engine.Close() // which frees the resident matrices too

	host := fmm.General[float32]{Rows: 2, Cols: 2, Stride: 2, Data: []float32{1, 1, 1, 0}}
	power, err := fmm.Upload(ctx, engine, host)
	check(err)
	next, err := fmm.Zeros[float32](ctx, engine, 2, 2)
	check(err)
	for range 4 {
		_, err = fmm.GemmResident(ctx, engine, blas.NoTrans, blas.NoTrans, 1, power, power, 0, next)
		check(err)
		power, next = next, power
	}
	check(power.Download(ctx, host))
	fmt.Println("Fibonacci number 16 is", host.Data[1])
	// Output: Fibonacci number 16 is 987
}
