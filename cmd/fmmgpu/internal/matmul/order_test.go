package matmul

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// fewestOperations tries every order. It returns +Inf if none can be formed.
func fewestOperations(shapes [][]int) (total float64, result []int) {
	if len(shapes) == 1 {
		return 0, shapes[0]
	}
	total = math.Inf(1)
	for split := 1; split < len(shapes); split++ {
		leftTotal, left := fewestOperations(shapes[:split])
		rightTotal, right := fewestOperations(shapes[split:])
		if shape, err := Broadcast(left, right); err == nil {
			total, result = min(total, leftTotal+rightTotal+shape.Flops()), shape.Result
		}
	}
	return total, result
}

func TestCheapestOrderIsTheCheapest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	sizes := []int{0, 1, 2, 3, 7, 40, 1 << 30} // two of the last make a product too large
	size := func() int { return sizes[random.IntN(len(sizes))] }
	for trial := range 1000 {
		shapes, rows := make([][]int, 2+random.IntN(5)), size()
		for i := range shapes {
			shapes[i] = []int{rows, size()}
			rows = shapes[i][1]
			if trial%2 == 0 && random.IntN(2) == 0 {
				shapes[i] = slices.Insert(shapes[i], 0, 1+random.IntN(3))
			}
		}
		if trial%4 == 1 {
			shapes[0], shapes[len(shapes)-1] = shapes[0][1:], shapes[len(shapes)-1][:1]
		}
		want, result := fewestOperations(shapes)
		order, err := CheapestOrder(shapes)
		if err != nil && math.IsInf(want, 1) {
			continue
		}
		if err != nil || order.Total != want || !slices.Equal(order.Result, result) {
			t.Fatalf("%v: got %+v and %v, want %v operations", shapes, order, err, want)
		}
	}
}

func TestOrderingFormsOneShapeForEachSubchain(t *testing.T) {
	const count, allocationsForAShape = 100, 10
	shapes := slices.Repeat([][]int{{2, 2}}, count)
	allocations := testing.AllocsPerRun(1, func() {
		if _, err := CheapestOrder(shapes); err != nil {
			t.Fatal(err)
		}
	})
	if allocations > allocationsForAShape*count*count/2 {
		t.Errorf("%d arrays took %v allocations", count, allocations)
	}
}
