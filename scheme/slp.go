package scheme

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"strconv"
	"strings"
)

// parseProgram reads a built-in program: assignments separated by semicolons,
// over A11… or B11… or p0…, that define l0… or r0… or C11…. It panics on a
// malformed text, which the tests rule out.
func parseProgram(text string, side Side, size, rank int) Program {
	var blocks, products []string
	for i := range size * size {
		blocks = append(blocks, fmt.Sprintf("%c%d%d", "ABC"[side], i/size+1, i%size+1))
	}
	for i := range rank {
		products = append(products, fmt.Sprintf("%c%d", "lrp"[side], i))
	}
	inputs, outputs := blocks, products
	if side == P {
		inputs, outputs = products, blocks
	}
	c := compiler{program: Program{Inputs: len(inputs)}, values: map[string]int{}}
	for i, name := range inputs {
		c.values[name] = i
	}
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		for statement := range strings.SplitSeq(line, ";") {
			if name, formula, ok := strings.Cut(statement, "="); ok {
				c.values[strings.TrimSpace(name)] = c.compile(must(parser.ParseExpr(formula)))
			}
		}
	}
	for _, name := range outputs {
		c.program.Outputs = append(c.program.Outputs, c.compile(ast.NewIdent(name)))
	}
	return c.program
}

type compiler struct {
	program Program
	values  map[string]int
}

// compile appends the operations of a formula and returns its value.
func (c *compiler) compile(formula ast.Expr) int {
	switch e := formula.(type) {
	case *ast.Ident:
		if value, ok := c.values[e.Name]; ok {
			return value
		}
	case *ast.ParenExpr:
		return c.compile(e.X)
	case *ast.BinaryExpr:
		x := c.compile(e.X)
		switch e.Op {
		case token.ADD:
			return c.program.add(Op{X: x, Y: c.compile(e.Y), A: 1, B: 1})
		case token.SUB:
			return c.program.add(Op{X: x, Y: c.compile(e.Y), A: 1, B: -1})
		case token.MUL:
			return c.program.add(Op{X: x, Y: x, A: constant(e.Y)})
		case token.QUO:
			return c.program.add(Op{X: x, Y: x, A: 1 / constant(e.Y)})
		}
	}
	panic(fmt.Sprintf("scheme: cannot compile %v", formula))
}

func constant(e ast.Expr) float64 { return must(strconv.ParseFloat(e.(*ast.BasicLit).Value, 64)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
