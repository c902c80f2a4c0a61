package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The predicates of VCMPPS. The last two hold for NaN.
const less, notEqual, notLess = 1, 4, 5

// scans emits the scan kernels, and returns them as an array in the order of ir.ScanKind.
func (x x86) scans() string {
	return fmt.Sprintf("[3]func(*Scan[%s]){%s, %s, %s}", x.element.name, x.exponents(), x.moments(), x.shortfalls())
}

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

// scanned is where a scan's inner loop is.
type scanned struct {
	stats                         []reg.VecVirtual
	x, scale, weight, tag, centre operand.Mem
}

// scan emits the loops of a kernel with so many statistics, around its body.
func (x x86) scan(statCount int, body func(scanned)) {
	c := x.call(scanArguments)
	totals, column, centres, step := c.word("Stats"), c.word("X"), c.word("Centres"), c.stride("Step")
	scales, weights, tags := c.word("Scales"), c.word("Weights"), c.word("Tags")
	x.repeat("column", c.word("Width"), func() {
		stats := make([]reg.VecVirtual, statCount)
		for i := range stats {
			stats[i] = x.load(at(totals, i*x.bytes))
		}
		source, position := x.moved(column), x.GP64()
		x.XORQ(position, position)
		x.repeat("next", c.word("Count"), func() {
			x.PREFETCHT1(at(source, 1024))
			note := func(base reg.Register) operand.Mem { return indexed(base, position) }
			body(scanned{stats, at(source, 0), note(scales), note(weights), note(tags), at(centres, 0)})
			x.ADDQ(step, source)
			x.ADDQ(operand.U8(x.bytes), position)
		})
		for i, stat := range stats {
			x.VMOVUPS(stat, at(totals, i*x.bytes))
		}
		x.ADDQ(operand.U32(uint32(statCount*x.bytes)), totals)
		x.ADDQ(operand.U8(x.bytes), column)
		x.ADDQ(operand.U8(x.bytes), centres)
	})
	x.end()
}

func (x x86) exponents() string {
	const logs, count, long, statCount = 0, 1, 2, 3 // as in package ir
	const towardZero = 3
	name := x.begin("scan", "Exponents")
	// Shifting a magnitude's bits into the fraction of 2^shift adds its biased
	// exponent to that number.
	shift, bias := by(x, 9, 12), by(x, 127.0, 1023.0)
	carrier, offset := x.constant(math.Ldexp(1, shift)), x.constant(math.Ldexp(1, shift)+bias)
	zero, one, infinity := x.constant(0), x.constant(1), x.constant(math.Inf(1))
	// These are by ir.Type's MaxWhole and ShortBits.
	maxWhole, lowBits := x.constant(by(x, 0x1p23, 0x1p52)), x.bits(1<<(24-10)-1, 1<<(53-22)-1)
	unsigned, compare := x.bits(math.MaxInt32, math.MaxInt64), by(x, x.VCMPPS, x.VCMPPD)
	x.scan(statCount, func(s scanned) {
		magnitude, logarithm, mask, notFinite := x.vector(), x.vector(), x.vector(), x.vector()
		x.VANDPS(s.x, unsigned, magnitude)
		by(x, x.VPSRLD, x.VPSRLQ)(operand.U8(shift), magnitude, logarithm)
		x.VORPS(carrier, logarithm, logarithm)
		by(x, x.VSUBPS, x.VSUBPD)(offset, logarithm, logarithm)
		compare(operand.U8(notLess), infinity, magnitude, notFinite)
		compare(operand.U8(notEqual), zero, magnitude, mask)
		x.VXORPS(notFinite, mask, mask)
		x.VANDPS(mask, logarithm, logarithm)
		x.add(logarithm, s.stats[logs])
		x.VANDPS(one, mask, mask)
		x.add(mask, s.stats[count])
		rounded := x.vector()
		countIfChanged := func() {
			compare(operand.U8(notEqual), rounded, magnitude, rounded)
			x.VANDPS(rounded, mask, mask)
		}
		by(x, x.VMINPS, x.VMINPD)(maxWhole, magnitude, rounded)
		by(x, x.VROUNDPS, x.VROUNDPD)(operand.U8(towardZero), rounded, rounded)
		countIfChanged()
		x.VANDNPS(magnitude, lowBits, rounded)
		countIfChanged()
		x.add(mask, s.stats[long])
	})
	return name
}

func (x x86) moments() string {
	const roots, weighted, squares, sum, fourths = 0, 1, 2, 3, 4 // as in package ir
	const largest, peak, tagged, statCount = 5, 6, 7, 8
	name := x.begin("scan", "Moments")
	unsigned := x.bits(math.MaxInt32, math.MaxInt64)
	x.scan(statCount, func(s scanned) {
		z, weight, magnitude := x.load(s.x), x.load(s.weight), x.vector()
		x.VANDPS(unsigned, z, magnitude)
		by(x, x.VMAXPS, x.VMAXPD)(magnitude, s.stats[largest], s.stats[largest])
		x.multiply(s.scale, z, z)
		by(x, x.VSUBPS, x.VSUBPD)(s.centre, z, z)
		x.add(z, s.stats[sum])
		x.multiply(z, z, magnitude)
		x.add(magnitude, s.stats[squares])
		x.multiplyAdd(magnitude, magnitude, s.stats[fourths])
		x.VANDPS(unsigned, z, z)
		by(x, x.VMAXPS, x.VMAXPD)(z, s.stats[peak], s.stats[peak])
		x.multiply(s.tag, z, magnitude)
		by(x, x.VMAXPS, x.VMAXPD)(magnitude, s.stats[tagged], s.stats[tagged])
		x.multiply(weight, z, z)
		x.add(z, s.stats[weighted])
		by(x, x.VSQRTPS, x.VSQRTPD)(z, z)
		x.multiplyAdd(weight, z, s.stats[roots])
	})
	return name
}

func (x x86) shortfalls() string {
	name := x.begin("scan", "Shortfalls")
	one := x.constant(1)
	x.scan(1, func(s scanned) {
		short := x.load(s.x)
		by(x, x.VCMPPS, x.VCMPPD)(operand.U8(less), one, short, short)
		x.VANDPS(s.scale, short, short)
		x.add(short, s.stats[0])
	})
	return name
}
