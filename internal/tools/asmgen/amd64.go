package main

import (
	"fmt"
	"maps"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// extension is an x86 vector instruction set.
type extension struct {
	name      string
	bytes     int // in a vector
	tileWidth int // vectors in a row of the widest tile
	dotCols   int // columns in the widest group of dot products
}

var avx2, avx512 = extension{"AVX2", 32, 2, 2}, extension{"AVX512", 64, 4, 4}

// x86 emits kernels for one extension and one element type. Each method that
// emits a whole kernel returns its name.
type x86 struct {
	*build.Context
	extension
	element  element
	declared *declarations
}

func assembleAMD64(declared *declarations) (string, error) {
	programs, err := loadPrograms()
	if err != nil {
		return "", err
	}
	context := build.NewContext()
	defineMasks(context)
	for _, e := range elements {
		// These wait on memory, so AVX2 serves both extensions.
		short := x86{context, avx2, e, declared}
		shared := map[string]string{
			"copy": short.copy(), "transpose": short.transpose(), "expand": short.expand(),
			"Scan": short.scan(), "longDot": short.longDot(),
		}
		shared["Forms"], shared["StreamingForms"] = short.forms(programs)
		if e.size == 8 {
			short.marks()
			short.sharing()
		}
		for _, ext := range []extension{avx2, avx512} {
			x := x86{context, ext, e, declared}
			t := table{lanes: x.lanes(), tileCols: x.lanes() * x.tileWidth, others: maps.Clone(shared)}
			for r := range tileRows {
				t.fullTiles[r] = x.tile(r+1, x.tileWidth, false)
				for v := range x.tileWidth {
					t.narrowTiles[r] = append(t.narrowTiles[r], x.tile(r+1, v+1, true))
				}
			}
			for j := range x.dotCols {
				t.dots = append(t.dots, x.dots(j+1))
			}
			t.others["Combine"], t.others["Scale"], t.others["Stream"] = x.combine(), x.scale(), x.stream()
			declared.addTable(x.name, e, t)
		}
	}
	file, err := context.Result()
	if err == nil {
		err = pass.Compile.Execute(file)
	}
	if err != nil {
		return "", err
	}
	text, err := printer.NewGoAsm(printer.Config{}).Print(file)
	_, body, _ := strings.Cut(string(text), "\n") // avo's own notice
	return body, err
}

func (x x86) begin(kind, variant string) string {
	name := x.declared.add(kind, x.name+variant, x.element)
	x.Function(name)
	x.Attributes(attr.NOSPLIT)
	parameters := strings.ReplaceAll(signatures[kind], "E", x.element.name)
	if strings.HasPrefix(parameters, "call ") {
		parameters = "call *struct{}" // avo cannot see package simd's types
	}
	x.SignatureExpr("func(" + parameters + ")")
	return name
}

func (x x86) lanes() int { return x.bytes / x.element.size }

func (x x86) end() {
	x.VZEROUPPER()
	x.RET()
}

func (x x86) vector() reg.VecVirtual {
	if x.bytes == 64 {
		return x.ZMM()
	}
	return x.YMM()
}

// by picks the single- or the double-precision form of an instruction.
func by[F any](x x86, single, double F) F {
	if x.element.size == 4 {
		return single
	}
	return double
}

func (x x86) multiply(a, b, dst operand.Op)    { by(x, x.VMULPS, x.VMULPD)(a, b, dst) }
func (x x86) multiplyAdd(a, b, sum operand.Op) { by(x, x.VFMADD231PS, x.VFMADD231PD)(a, b, sum) }
func (x x86) add(a, sum operand.Op)            { by(x, x.VADDPS, x.VADDPD)(a, sum, sum) }

func (x x86) broadcast(source operand.Op) reg.VecVirtual {
	v := x.vector()
	by(x, x.VBROADCASTSS, x.VBROADCASTSD)(source, v)
	return v
}

func (x x86) load(source operand.Mem) reg.VecVirtual {
	v := x.vector()
	x.VMOVUPS(source, v)
	return v
}

// integer loads a pointer or an int parameter.
func (x x86) integer(name string) reg.Register { return x.Load(x.Param(name), x.GP64()) }

// byteCount loads a parameter that counts elements, as bytes.
func (x x86) byteCount(name string) reg.Register { return x.toBytes(x.integer(name)) }

func (x x86) toBytes(r reg.Register) reg.Register {
	x.SHLQ(operand.U8(by(x, 2, 3)), r)
	return r
}

// splat loads a floating-point parameter into every lane.
func (x x86) splat(name string) reg.VecVirtual { return x.broadcast(x.parameter(name)) }

func (x x86) parameter(name string) operand.Mem {
	component, err := x.Param(name).Resolve()
	if err != nil {
		panic(fmt.Sprintf("parameter %s: %v", name, err))
	}
	return component.Addr
}

// repeat runs body count times; count must be positive.
func (x x86) repeat(label string, count reg.Register, body func()) {
	x.Label(label)
	body()
	x.DECQ(count)
	x.JNZ(operand.LabelRef(label))
}

func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

func indexed(base, index reg.Register) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: 1}
}

func scaled(base, index reg.Register, scale uint8, offset int) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: scale, Disp: offset}
}

// moved returns a new register with a value.
func (x x86) moved(value operand.Op) reg.Register {
	r := x.GP64()
	x.MOVQ(value, r)
	return r
}

// address returns a new register with an operand's address.
func (x x86) address(of operand.Mem) reg.Register {
	r := x.GP64()
	x.LEAQ(of, r)
	return r
}

func (x x86) zero() reg.VecVirtual {
	v := x.vector()
	x.VXORPS(v, v, v)
	return v
}

// call reads the struct that a kernel's parameter points to.
type call struct {
	x86
	layout  arguments
	pointer reg.Register
}

func (x x86) call(layout arguments) call { return call{x, layout, x.integer("call")} }

func (c call) field(name string) operand.Mem { return at(c.pointer, c.layout.offset(name, c.element)) }
func (c call) word(name string) reg.Register { return c.moved(c.field(name)) }

// stride loads a field that counts elements, as bytes.
func (c call) stride(name string) reg.Register { return c.toBytes(c.word(name)) }
