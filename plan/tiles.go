package plan

import (
	"iter"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

var operandNames = [...]string{"A", "B", "C"}

// layOut completes a copy of a blank plan. No optional buffer is wider than width bytes.
func (p *Plan) layOut(tile shape, levels, width int) *Plan {
	p = new(*p)
	p.tile, p.levels, p.schedules = tile, levels, map[shape]*schedule{}
	p.buffers = []ir.Buffer{{Name: "A"}, {Name: "B"}, {Name: "C"}}
	whole := p.whole()
	grid := shape{ir.CeilDiv(whole.batch, tile.batch), ir.CeilDiv(whole.m, tile.m), ir.CeilDiv(whole.k, tile.k), ir.CeilDiv(whole.n, tile.n)}

	var top stack
	for operand, view := range p.product.Operands() {
		if p.inPlace(view) {
			continue
		}
		moves, passes := traffic(grid, operand)
		copies := 1
		if p.limits.Staged && !p.product.Resident && moves > 1 && operand != int(ir.OperandC) {
			copies = 2 // the next tile arrives while this one is in use
		}
		rows, cols := tile.extent(operand)
		layout := p.tileLayout(operand, rows, cols)
		for range copies {
			slot := p.allocate(&top, "tile of "+operandNames[operand], layout, view.Distinct(tile.batch))
			p.unfit = p.unfit || p.bytesOf(layout, view.Distinct(tile.batch)) > p.operandLimit(operand)
			p.slots[operand] = append(p.slots[operand], slot.Buffer)
		}
		p.seconds += float64(moves) * p.moveSeconds(float64(passes*view.Distinct(whole.batch))*whole.elements(operand)/float64(moves))
	}
	for size, count := range tileSizes(whole, tile) {
		s := p.schedule(top, size, p.levelsFor(size), width)
		p.schedules[size] = s
		p.seconds += count * s.seconds
	}
	p.seconds += p.model.RoundTrip
	return p
}

// traffic returns how many tiles of an operand enter or leave the workspace, and
// how many times over they cover it. walk visits k fastest, then n, then m.
func traffic(grid shape, operand int) (tiles, passes int) {
	rows, cols := grid.extent(operand)
	passes = 1
	if operand == int(ir.OperandA) && grid.k > 1 {
		passes = grid.n
	} else if operand == int(ir.OperandB) && grid.k*grid.n > 1 {
		passes = grid.m
	}
	return grid.batch * rows * cols * passes, passes
}

// inPlace reports whether steps can work on an operand where it lies.
func (p *Plan) inPlace(v ir.View) bool {
	if p.limits.Host {
		return v.UnitColumns() || p.levels == 0
	}
	return p.product.Resident && v.UnitColumns() && p.outputLoad(v, p.product.Batch)*float64(p.limits.MaxBinding) <= float64(p.operandLimit(int(v.Buffer)))
}

// levelsFor returns the levels of a tile, which may be a last and smaller one.
func (p *Plan) levelsFor(size shape) int {
	fringe := size.m*fringeShare < p.tile.m || size.k*fringeShare < p.tile.k || size.n*fringeShare < p.tile.n
	if fringe || p.auto() && p.levels > 0 && !p.mayRecurse(size, p.levels) {
		return 0
	}
	return p.levels
}

// tileSizes yields each size of tile, the full one first, with the number of such tiles.
func tileSizes(whole, tile shape) iter.Seq2[shape, float64] {
	return func(yield func(shape, float64) bool) {
		for last := range 1 << 4 {
			count := 1.0
			side := func(axis, whole, tile int) int {
				if last>>axis&1 == 0 {
					count *= float64(whole / tile)
					return tile
				}
				count *= float64(min(1, whole%tile))
				return whole % tile
			}
			size := shape{side(0, whole.batch, tile.batch), side(1, whole.m, tile.m), side(2, whole.k, tile.k), side(3, whole.n, tile.n)}
			if count > 0 && !yield(size, count) {
				return
			}
		}
	}
}

// tiles yields the origin and size of every tile.
func (p *Plan) tiles(yield func(origin, size shape) bool) {
	whole, tile := p.whole(), p.tile
	for batch := 0; batch < whole.batch; batch += tile.batch {
		for m := 0; m < whole.m; m += tile.m {
			for n := 0; n < whole.n; n += tile.n {
				for k := 0; k < whole.k; k += tile.k {
					size := shape{min(tile.batch, whole.batch-batch), min(tile.m, whole.m-m), min(tile.k, whole.k-k), min(tile.n, whole.n-n)}
					if !yield(shape{batch, m, k, n}, size) {
						return
					}
				}
			}
		}
	}
}
