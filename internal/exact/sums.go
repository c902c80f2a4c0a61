package exact

import (
	"context"
	"math"
	"math/bits"
	"sync"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
)

// Complete updates the entries that a modular run has left, each with its exact sum rounded once. So it
// gives the bits that a grid would have, for any elements. The operands are A, B and C, in host memory.
//
// A sum with a NaN or an Inf is that of those terms alone.
func Complete(ctx context.Context, team parallel.Team, p *ir.Product, operands [3][]byte, left []ir.Leftover) error {
	for _, entries := range left {
		down, across := ir.CeilDiv(len(entries.Rows), blockLines), ir.CeilDiv(len(entries.Cols), blockLines)
		terms := len(entries.Rows) * len(entries.Cols) * p.A.Cols
		team.Ranges(down*across, terms*bytesPerResidue, func(first, end int) {
			b := blocks.Get().(*block)
			defer blocks.Put(b)
			for index := first; index < end && ctx.Err() == nil; index++ {
				rows, cols := entries.Rows[index/across*blockLines:], entries.Cols[index%across*blockLines:]
				rows, cols = rows[:min(len(rows), blockLines)], cols[:min(len(cols), blockLines)]
				b.multiply(p, operands, entries.Matrix, rows, cols)
			}
		})
	}
	return ctx.Err()
}

// Multiply is Complete for all of a product's entries. It lists them a few at a time, and so needs little memory.
func Multiply(ctx context.Context, team parallel.Team, p *ir.Product, operands [3][]byte) error {
	const listed = 1 << 12
	from := func(first, end int) []int {
		lines := make([]int, min(listed, end-first))
		for i := range lines {
			lines[i] = first + i
		}
		return lines
	}
	for i := 0; i < p.C.Rows; i += listed {
		for j := 0; j < p.C.Cols; j += listed {
			entries := []ir.Leftover{{Rows: from(i, p.C.Rows), Cols: from(j, p.C.Cols)}}
			for matrix := range p.Batch {
				entries[0].Matrix = matrix
				if err := Complete(ctx, team, p, operands, entries); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// A block of blockLines² entries takes its terms stretchLength at a time, so that it decodes each element once.
const blockLines, stretchLength = 8, 256

type block struct {
	rows, cols [blockLines]stretch
	sums       [blockLines][blockLines]longSum
}

var blocks = sync.Pool{New: func() any { return new(block) }}

func (b *block) multiply(p *ir.Product, operands [3][]byte, matrix int, rows, cols []int) {
	var of [3]elements
	for operand, memory := range operands {
		of[operand] = elementsOf(p.Type, memory)
	}
	for first := 0; first < p.A.Cols; first += stretchLength {
		length := min(stretchLength, p.A.Cols-first)
		for i, row := range rows {
			b.rows[i].load(&of[0], length, func(t int) (int, float64) { return p.A.Locate(matrix, row, first+t) })
		}
		for j, col := range cols {
			b.cols[j].load(&of[1], length, func(t int) (int, float64) { return p.B.Locate(matrix, first+t, col) })
			for i := range rows {
				b.sums[i][j].add(&b.rows[i], &b.cols[j])
				if first%carryEvery == carryEvery-stretchLength {
					carry(b.sums[i][j].used())
				}
			}
		}
	}
	for i, row := range rows {
		for j, col := range cols {
			of[2].update(p.C.At(matrix, row, col), b.sums[i][j].take(), p.Update)
		}
	}
}

// stretch is some consecutive elements of a line.
type stretch struct {
	numbers         [stretchLength]number
	length          int
	lowest, highest int // of their exponents
}

func (s *stretch) load(from *elements, length int, locate func(t int) (offset int, sign float64)) {
	s.length, s.lowest, s.highest = length, ir.NoExponent, -ir.NoExponent
	for t := range length {
		offset, sign := locate(t)
		n := from.at(offset)
		n.negative = n.negative != (sign < 0)
		if n.magnitude == 0 && n.isFinite() {
			n.exponent = 0 // so that zeros among ordinary numbers do not lengthen the sums
		}
		s.numbers[t], s.lowest, s.highest = n, min(s.lowest, int(n.exponent)), max(s.highest, int(n.exponent))
	}
}

// The digits of a longSum reach from the least product of two float64s to past the greatest.
const (
	leastPlace = -2 * 1074
	termDigits = 5 // that a product of 128 bits can touch
	sumDigits  = (2*971-leastPlace)/digitBits + termDigits + 2
)

// carryEvery is how many terms a longSum takes between carries. Its digits have room for 2³¹.
const carryEvery = 1 << 16

// longSum holds a sum of products exactly. The zero value is 0.
type longSum struct {
	digits     [sumDigits]int64
	first, end int     // the digits that may not be 0
	special    float64 // the sum of the terms that are not finite
}

func (s *longSum) add(a, b *stretch) {
	x, y := a.numbers[:a.length], b.numbers[:a.length]
	if max(a.highest, b.highest) == ir.NoExponent {
		for t := range x {
			if !x[t].isFinite() || !y[t].isFinite() {
				s.special += x[t].kind() * y[t].kind()
			}
		}
	}
	if s.special != 0 {
		return
	}
	first := (a.lowest + b.lowest - leastPlace) / digitBits
	if s.end == 0 || first < s.first {
		s.first = first
	}
	s.end = max(s.end, (a.highest+b.highest-leastPlace)/digitBits+termDigits)
	for t := range x {
		place := uint(x[t].exponent + y[t].exponent - leastPlace)
		high, low := bits.Mul64(x[t].magnitude, y[t].magnitude)
		shift := place % digitBits
		top := high >> 1 >> (63 - shift)
		high, low = high<<shift|low>>1>>(63-shift), low<<shift
		sign := int64(1)
		if x[t].negative != y[t].negative {
			sign = -1
		}
		digits := (*[termDigits]int64)(s.digits[place/digitBits:])
		digits[0] += sign * int64(uint32(low))
		digits[1] += sign * int64(low>>digitBits)
		digits[2] += sign * int64(uint32(high))
		digits[3] += sign * int64(high>>digitBits)
		digits[4] += sign * int64(top)
	}
}

// used returns the digits that terms have reached, and one more for carries.
func (s *longSum) used() []int64 { return s.digits[s.first : s.end+1] }

// take returns the sum, and sets it to 0.
func (s *longSum) take() number {
	digits := s.used()
	sum := collapse(digits, leastPlace+s.first*digitBits)
	if math.IsNaN(s.special) {
		sum = number{magnitude: 1, exponent: ir.NoExponent}
	} else if s.special != 0 {
		sum = number{exponent: ir.NoExponent, negative: s.special < 0}
	}
	clear(digits)
	s.first, s.end, s.special = 0, 0, 0
	return sum
}
