package plan

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// A description lists this many steps, and counts this many.
const (
	listedAsText = 60
	listedAsJSON = 10_000
	countedSteps = 100_000
)

type description struct {
	Device           string      `json:"device"`
	Dtype            string      `json:"dtype"`
	M                int         `json:"m"`
	K                int         `json:"k"`
	N                int         `json:"n"`
	Arithmetic       string      `json:"arithmetic"`
	Moduli           int         `json:"moduli,omitzero"`
	Scheme           string      `json:"scheme"`
	Levels           int         `json:"levels"`
	Guarded          bool        `json:"guarded"`
	Tile             [3]int      `json:"tile"`
	Strip            [2]int      `json:"strip"`
	Groups           []int       `json:"groups"`
	Kernel           string      `json:"kernel"`
	BudgetBytes      int         `json:"budget_bytes"`
	DeviceBytes      int         `json:"device_bytes"`
	WorkspaceBytes   int         `json:"workspace_bytes"`
	PredictedSeconds float64     `json:"predicted_seconds"`
	Buffers          []ir.Buffer `json:"buffers"`
	StepCount        int         `json:"step_count"`
	Steps            []stepLine  `json:"steps"`
}

type stepLine struct {
	Stage   string  `json:"stage"`
	Seconds float64 `json:"predicted_seconds"`
	Text    string  `json:"text"`
}

// firstSchedule returns the schedule of the first tile, or of its largest piece.
func (l *layout) firstSchedule() *schedule {
	s := l.schedules[l.kindOf(l.tile, l.product.Triangle != 0)]
	if s.pieces != nil {
		return s.pieces[0].schedule
	}
	return s
}

func describe(p *Plan, listed int) description {
	l, first := p.layout, p.layout.firstSchedule()
	d := description{
		Device: p.device, Dtype: p.product.Type.String(), M: l.whole.m, K: l.whole.k, N: l.whole.n,
		Arithmetic: p.product.Arithmetic.String(), Moduli: l.typicalModuli, Scheme: "classical", Levels: l.levels,
		Guarded: first.guard != nil, Tile: [3]int{l.tile.m, l.tile.k, l.tile.n}, Groups: []int{},
		Strip:       [2]int{min(first.strip.m, l.tile.m), min(first.strip.n, l.tile.n)},
		Kernel:      l.model.Running(first.base.kernel.Kernel).String(),
		BudgetBytes: p.product.Budget, DeviceBytes: l.bytes(), WorkspaceBytes: l.workspace(),
		PredictedSeconds: p.Seconds(), Buffers: l.buffers,
	}
	if l.levels > 0 {
		d.Scheme = p.product.Scheme.Name()
	}
	for _, lv := range first.levels {
		d.Groups = append(d.Groups, lv.inFlight())
	}
	for step := range p.Steps(false) {
		d.StepCount++
		if d.StepCount <= listed {
			d.Steps = append(d.Steps, stepLine{step.Cost().Stage.String(), step.Cost().Seconds * p.pace, step.String()})
		} else if d.StepCount == countedSteps {
			break
		}
	}
	return d
}

// MarshalJSON describes the plan's decisions, buffers and first steps.
func (p *Plan) MarshalJSON() ([]byte, error) { return json.Marshal(describe(p, listedAsJSON)) }

// String describes the plan's decisions, buffers and first steps.
func (p *Plan) String() string {
	d, l := describe(p, listedAsText), p.layout
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	line := func(format string, args ...any) { _, _ = fmt.Fprintf(table, format+"\n", args...) } // it cannot fail
	line("product\t%d×%d · %d×%d, %s", d.M, d.K, d.K, d.N, d.Dtype)
	line("device\t%s", d.Device)
	if l.modular {
		line("arithmetic\tmodular, with %d moduli for normally distributed data", d.Moduli)
	} else {
		line("arithmetic\tnative")
	}
	line("scheme\t%s, levels %d", d.Scheme, d.Levels)
	if d.Levels > 0 {
		line("products at a time\t%v, by level", d.Groups)
	}
	if d.Levels > 0 && !l.modular {
		line("accuracy guard\t%v", d.Guarded)
	}
	line("tile\t%d×%d×%d", d.Tile[0], d.Tile[1], d.Tile[2])
	if l.firstSchedule().inStrips() {
		line("strips\t%d rows, in bands of %d columns", d.Strip[0], d.Strip[1])
	}
	line("kernel\t%s", d.Kernel)
	line("workspace\t%v; %v in all, of a budget of %v",
		sysmem.Size(d.WorkspaceBytes), sysmem.Size(d.DeviceBytes), sysmem.Size(d.BudgetBytes))
	line("predicted time\t%.3g s (modelled, not measured)", d.PredictedSeconds)
	if l.overlaps() && l.tile != l.whole {
		line("overlap\t%.3g s of transfers beside %.3g s of computing (modelled)",
			p.times.moving*p.pace, p.times.computing*p.pace)
	}
	line("\nbuffer\tholds\ttype\tarena\toffset\tsize")
	for id, buffer := range d.Buffers {
		if ir.BufferID(id) < ir.FirstWorkspace {
			line("#%d\toperand %s\t%v\t\t\t", id, buffer.Name, buffer.Type)
		} else {
			line("#%d\t%s\t%v\t%d\t%d\t%v",
				id, buffer.Name, buffer.Type, buffer.Arena, buffer.Offset, sysmem.Size(buffer.Size))
		}
	}
	line("\nstage\tpredicted\tstep")
	for _, step := range d.Steps {
		line("%s\t%.3g ms\t%s", step.Stage, 1e3*step.Seconds, step.Text)
	}
	if more := d.StepCount - len(d.Steps); d.StepCount == countedSteps {
		line("… and over %d more steps", more)
	} else if more > 0 {
		line("… and %d more steps", more)
	}
	_ = table.Flush()
	return text.String()
}
