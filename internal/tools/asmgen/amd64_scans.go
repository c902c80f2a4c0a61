package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// bits returns a vector with the given bit pattern in every element.
func (x x86) bits(single uint32, double uint64) reg.VecVirtual {
	general, low := x.GP64(), x.XMM()
	x.MOVQ(operand.U64(by(x, uint64(single), double)), general)
	x.VMOVQ(general, low)
	return x.broadcast(low)
}

func (x x86) constant(value float64) reg.VecVirtual {
	return x.bits(math.Float32bits(float32(value)), math.Float64bits(value))
}

// The statistics, as in package ir.
const squares, sum, fourths, largest, peak, tagged, statCount = 0, 1, 2, 3, 4, 5, 6

func (x x86) scan() string {
	name := x.begin("scan", "")
	unsigned := x.bits(math.MaxInt32, math.MaxInt64)
	c := x.call(scanArguments)
	totals, column, step := c.word("Stats"), c.word("X"), c.stride("Step")
	scales, tags := c.word("Scales"), c.word("Tags")
	x.repeat("column", c.word("Width"), func() {
		var stats [statCount]reg.VecVirtual
		for i := range stats {
			stats[i] = x.load(at(totals, i*x.bytes))
		}
		source, position := x.moved(column), x.GP64()
		x.XORQ(position, position)
		x.repeat("next", c.word("Count"), func() {
			x.PREFETCHT1(at(source, 1024))
			x.addToStats(stats, x.load(at(source, 0)), unsigned, indexed(scales, position), indexed(tags, position))
			x.ADDQ(step, source)
			x.ADDQ(operand.U8(x.bytes), position)
		})
		for i, stat := range stats {
			x.VMOVUPS(stat, at(totals, i*x.bytes))
		}
		x.ADDQ(operand.U32(uint32(statCount*x.bytes)), totals)
		x.ADDQ(operand.U8(x.bytes), column)
	})
	x.end()
	return name
}

func (x x86) addToStats(stats [statCount]reg.VecVirtual, z, unsigned reg.VecVirtual, scale, tag operand.Mem) {
	spare := x.vector()
	raise := func(stat int, value reg.VecVirtual) { by(x, x.VMAXPS, x.VMAXPD)(value, stats[stat], stats[stat]) }
	x.VANDPS(unsigned, z, spare)
	raise(largest, spare)
	x.multiply(scale, z, z)
	x.add(z, stats[sum])
	x.multiply(z, z, spare)
	x.add(spare, stats[squares])
	x.multiplyAdd(spare, spare, stats[fourths])
	x.VANDPS(unsigned, z, z)
	raise(peak, z)
	x.multiply(tag, z, z)
	raise(tagged, z)
}

// marks emits the kernel of simd.Set.Mark. It sets a vector of each sum.
func (x x86) marks() {
	const greater = 14 // a predicate of VCMPPD
	x.begin("Marks", "")
	values, factors, marks, count := x.integer("values"), x.integer("factors"), x.integer("marks"), x.integer("n")
	low, high, unsigned := x.splat("low"), x.splat("high"), x.bits(0, math.MaxInt64)
	all, ofMarked := x.bits(0, 0), x.bits(0, 0)
	x.SHRQ(operand.U8(3), count)
	x.repeat("byte", count, func() {
		halves := [2]reg.GPVirtual{x.GP32(), x.GP32()}
		for i, half := range halves {
			size, marked := x.load(at(values, i*x.bytes)), x.vector()
			x.multiply(at(factors, i*x.bytes), size, size)
			x.VANDPD(unsigned, size, size)
			x.VMINPD(high, size, size)
			x.VCMPPD(operand.U8(greater), low, size, marked)
			x.VMOVMSKPD(marked, half)
			x.VANDPD(size, marked, marked)
			x.add(size, all)
			x.add(marked, ofMarked)
		}
		x.SHLL(operand.U8(4), halves[1])
		x.ORL(halves[1], halves[0])
		x.MOVB(halves[0].As8(), at(marks, 0))
		x.ADDQ(operand.U8(2*x.bytes), values)
		x.ADDQ(operand.U8(2*x.bytes), factors)
		x.INCQ(marks)
	})
	sums := x.integer("sums")
	x.VMOVUPS(all, at(sums, 0))
	x.VMOVUPS(ofMarked, at(sums, x.bytes))
	x.end()
}

// sharing emits the kernel of simd.Set.Sharing. It counts bits by looking up each half of a byte in a table.
func (x x86) sharing() {
	x.begin("Sharing", "")
	row, groups, count, passed := x.integer("row"), x.integer("groups"), x.integer("count"), x.GP64()
	words := [2]reg.VecVirtual{x.broadcast(at(row, 0)), x.broadcast(at(row, 8))}
	enough, halves, zero := x.splat("enough"), x.bits(0, 0x0F0F0F0F0F0F0F0F), x.bits(0, 0)
	table := x.bits(0, 0x0302020102010100)
	x.VPUNPCKLQDQ(x.bits(0, 0x0403030203020201), table, table)
	x.XORQ(passed, passed)
	x.repeat("group", count, func() {
		sums, short := x.vector(), x.GP32()
		x.VPXOR(sums, sums, sums)
		for i, word := range words {
			low, high := x.vector(), x.vector()
			x.VPAND(at(groups, i*x.bytes), word, low)
			x.VPSRLQ(operand.U8(4), low, high)
			for _, half := range []reg.VecVirtual{low, high} {
				x.VPAND(halves, half, half)
				x.VPSHUFB(half, table, half)
				x.VPADDB(half, sums, sums)
			}
		}
		x.VPSADBW(zero, sums, sums)
		x.VPSUBQ(enough, sums, sums)
		x.VMOVMSKPD(sums, short)
		x.TESTL(short, short)
		x.JNZ(operand.LabelRef("done"))
		x.ADDQ(operand.U8(2*x.bytes), groups)
		x.INCQ(passed)
	})
	x.Label("done")
	x.MOVQ(passed, at(x.integer("passed"), 0))
	x.end()
}
