package scheme

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strconv"
	"strings"
)

// names are what a program's text may call its inputs and its outputs.
type names struct{ inputs, outputs [][]string }

// namesOf gives PLinOpt's names, i0… and o0…, and where the sizes fit, the paper's:
// A11… or B11… to l0… or r0…, and p0… to C11….
func (s *Scheme) namesOf(side Side, inputs, outputs int) names {
	numbered := func(letter byte, count int) (list []string) {
		for i := range count {
			list = append(list, fmt.Sprintf("%c%d", letter, i))
		}
		return list
	}
	var blocks []string
	rows, cols := s.Grid(side)
	for i := range rows * cols {
		blocks = append(blocks, fmt.Sprintf("%c%d%d", "ABC"[side], i/cols+1, i%cols+1))
	}
	from, to := blocks, numbered("lrp"[side], s.rank)
	if side == P {
		from, to = to, from
	}
	n := names{[][]string{numbered('i', inputs)}, [][]string{numbered('o', outputs)}}
	if len(from) == inputs && len(to) == outputs {
		n.inputs, n.outputs = append(n.inputs, from), append(n.outputs, to)
	}
	return n
}

// builtinProgram panics on a malformed text, which the tests rule out.
func builtinProgram(text string, side Side, size, rank int) Program {
	inputs, outputs := size*size, rank
	if side == P {
		inputs, outputs = outputs, inputs
	}
	s := Scheme{m: size, k: size, n: size, rank: rank}
	return must(parseProgram(text, s.namesOf(side, inputs, outputs)))
}

// parseProgram reads assignments such as "t:=(i0-i1)/2", separated by semicolons or lines.
func parseProgram(text string, n names) (Program, error) {
	c := compiler{program: Program{Inputs: len(n.inputs[0])}, values: map[string]int{}}
	for _, list := range n.inputs {
		for i, name := range list {
			c.values[name] = i
		}
	}
	for number, line := range codeLines(text) {
		for statement := range strings.SplitSeq(line, ";") {
			switch statement = strings.TrimSpace(statement); {
			case len(statement) > maxStatementLength:
				return Program{}, fmt.Errorf("line %d: a statement is over the limit of %d characters",
					number, maxStatementLength)
			case statement != "" && !c.assign(statement):
				return Program{}, fmt.Errorf("line %d: %.40q does not assign a sum of multiples of earlier values",
					number, statement)
			}
		}
	}
	outputs := n.outputs[0]
	if papers := n.outputs[len(n.outputs)-1]; !c.defines(outputs[0]) && c.defines(papers[0]) {
		outputs = papers
	}
	for _, name := range outputs {
		value, defined := c.values[name]
		if !defined {
			return Program{}, fmt.Errorf("the output %s is not assigned", name)
		}
		c.program.Outputs = append(c.program.Outputs, value)
	}
	return c.program, nil
}

type compiler struct {
	program Program
	values  map[string]int
	failed  bool
}

func (c *compiler) defines(name string) bool {
	_, defined := c.values[name]
	return defined
}

// variable matches a name that can be assigned.
var variable = regexp.MustCompile(`^[\pL_][\pL\d_]*$`)

// assign compiles a statement, and reports whether it could.
func (c *compiler) assign(statement string) bool {
	name, text, _ := strings.Cut(statement, "=")
	name = strings.TrimSpace(strings.TrimSuffix(name, ":"))
	formula, err := parser.ParseExpr(text)
	if err != nil || !variable.MatchString(name) {
		return false
	}
	c.values[name] = c.compile(formula)
	return !c.failed
}

// compile appends the operations of a formula and returns its value.
func (c *compiler) compile(formula ast.Expr) int {
	value, factor := c.multiple(formula)
	c.failed = c.failed || value == constant
	if factor == 1 {
		return value
	}
	return c.program.add(Op{X: value, Y: value, A: factor})
}

// constant is the value of a formula that is only a factor, such as 2 or -(1/2).
const constant = -1

// multiple returns a formula as a value and a factor that has yet to be applied.
func (c *compiler) multiple(formula ast.Expr) (value int, factor float64) {
	switch e := formula.(type) {
	case *ast.BasicLit:
		if number, err := strconv.ParseFloat(e.Value, 64); err == nil {
			return constant, number
		}
	case *ast.Ident:
		if value, ok := c.values[e.Name]; ok {
			return value, 1
		}
	case *ast.ParenExpr:
		return c.multiple(e.X)
	case *ast.UnaryExpr:
		if sign := signOf(e.Op); sign != 0 {
			value, factor = c.multiple(e.X)
			return value, sign * factor
		}
	case *ast.BinaryExpr:
		if sign := signOf(e.Op); sign != 0 {
			x := c.compile(e.X)
			return c.program.add(Op{X: x, Y: c.compile(e.Y), A: 1, B: sign}), 1
		}
		x, a := c.multiple(e.X)
		y, b := c.multiple(e.Y)
		switch {
		case e.Op == token.MUL && x == constant:
			return y, a * b
		case e.Op == token.MUL && y == constant:
			return x, a * b
		case e.Op == token.QUO && y == constant:
			return x, a / b
		}
	}
	c.failed = true
	return 0, 1
}

// signOf returns 0 for an operator that is not + or −.
func signOf(operator token.Token) float64 {
	switch operator {
	case token.ADD:
		return 1
	case token.SUB:
		return -1
	}
	return 0
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
