package plan

import (
	"strconv"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/scheme"
)

// schedule is how tiles of one kind are multiplied.
type schedule struct {
	size        shape // in modular arithmetic, that of the tile's residues by one group of moduli
	levels      []level
	base        baseProduct
	tables      [3]ir.View // for the table-driven shader
	bases       []level    // in an alternative basis, the changes of basis
	guard       *guardBuffers
	strip       cut           // what the first level takes at a time: all of C, or a strip within a band
	leftFactors []ir.BufferID // of each strip, if they are kept from band to band
	// pieces, if not nil, stand for all of the above in a tile on a diagonal.
	pieces []piece
}

// level is one level of recursion. It takes parents products at a time and
// forms group of each one's children: all of them for a breadth-first level,
// down to one for a depth-first level.
type level struct {
	parent, block  shape // of all its products, and of all their children
	parents, group int
	children       [3]ir.View
	// keepsProducts holds every group's products, so that P passes over the parent once.
	keepsProducts bool
}

// inFlight returns how many children are multiplied together.
func (lv *level) inFlight() int { return lv.parents * lv.group }

// A level that holds all its children at once needs three times the three matrices.
// But each strip of A's rows is a product of its own with the same right factors. So a
// first level can form those for a band of B's columns, and take the strips past them
// through small buffers. Each further band costs another forming of the left factors.
//
// A device has the memory, but may not bind all of a form's children at once. There
// every strip keeps its left factors, so each form runs once, on children that fit.
func (s *schedule) inStrips() bool { return len(s.levels) > 0 && s.strip != cut{s.size.m, s.size.n} }

// scheduleOf returns the schedule of a kind of tile, and makes it on first use.
func (b builder) scheduleOf(top stack, kind tileKind) *schedule {
	switch {
	case b.schedules[kind] != nil:
	case kind.diagonal:
		b.schedules[kind] = b.scheduleDiagonal(top, kind)
	case b.modular:
		b.schedules[kind] = b.schedule(top, b.residuesOf(kind.size, groupModuli), kind.levels)
	default:
		b.schedules[kind] = b.schedule(top, kind.size, kind.levels)
	}
	return b.schedules[kind]
}

func (b builder) schedule(top stack, size shape, levels int) *schedule {
	s := &schedule{size: size, strip: cut{size.m, size.n}}
	if levels == 0 {
		s.base = b.classicalProduct(&top, size)
		return s
	}
	if b.guarded {
		s.guard = b.newGuard(&top, size, levels)
	}
	if b.traits.ReadsTables && ir.FormShader(b.product.Scheme, b.product.KernelType()) == "" {
		for side := range s.tables {
			table := b.rowMajor(1, len(ir.TableOf(b.product.Scheme, scheme.Side(side))))
			if b.modular {
				table = notes(1, table.Cols)
			}
			s.tables[side] = b.allocateBound(&top, "coefficients", table, 1)
		}
	}
	if b.alternative {
		b.scheduleAlternative(s, &top, levels)
	} else {
		b.scheduleLevels(s, &top, levels)
	}
	return s
}

func (b builder) scheduleLevels(s *schedule, top *stack, levels int) {
	parent, inStrips := s.size, false
	if s.strip = b.stripOf(s.size, levels); s.strip != (cut{s.size.m, s.size.n}) {
		parent, inStrips = shape{1, s.strip.m, s.size.k, s.strip.n}, true
	}
	inFlight := parent.batch
	for depth := range levels {
		block := b.blockOf(parent)
		lv := level{parent: parent, block: block, children: b.layoutsOf(block)}
		if depth == levels-1 {
			s.base = b.baseOfLevel(&lv)
		}
		if depth == 0 && inStrips {
			b.allocateLevel(top, &lv, depth, inFlight, b.limits.MaxBinding)
			b.require(lv.group == block.batch)
			b.keepLeftFactors(s, top, lv.children[operandA], block.batch)
		} else {
			b.allocateLevel(top, &lv, depth, inFlight, b.width)
		}
		s.levels = append(s.levels, lv)
		parent, inFlight = block, lv.inFlight()
	}
	b.allocateScratch(top, &s.base, shape{inFlight, parent.m, parent.k, parent.n})
}

// layoutsOf returns how the matrices of a product lie in the recursion's buffers, unless they are packed.
func (r *request) layoutsOf(size shape) (layouts [3]ir.View) {
	for operand := range layouts {
		if r.modular {
			layouts[operand] = residueLayout(size, operand)
		} else {
			layouts[operand] = r.rowMajor(size.extent(operand))
		}
	}
	return layouts
}

var childNames = [...]string{"left factors, level ", "right factors, level ", "products, level "}

// allocateLevel makes a level as broad as width bytes a buffer allow, for inFlight parents.
func (b builder) allocateLevel(top *stack, lv *level, depth, inFlight, width int) {
	rank, childBytes := b.rank(), 0
	for _, child := range lv.children {
		childBytes = max(childBytes, bytesOf(child, 1))
	}
	room := max(1, min(width, b.limits.MaxBinding)/childBytes)
	if b.modular { // whose forms have no groups
		room = max(room, rank)
		b.require(rank*childBytes <= b.limits.MaxBinding)
	}
	lv.parents, lv.group = 1, ir.CeilDiv(rank, ir.CeilDiv(rank, room))
	if lv.group == rank {
		// Going broader than the executor needs only costs memory and cache.
		lv.parents = max(1, min(inFlight, room/rank, b.model.BatchBytes/childBytes/rank))
	}
	if !b.alternative {
		b.require(childBytes <= b.limits.MaxBinding)
		lv.keepsProducts = lv.group < rank && bytesOf(lv.children[operandC], rank) <= width
	}
	for operand, child := range lv.children {
		count := lv.inFlight()
		if lv.keepsProducts && operand == operandC {
			count = rank
		}
		// Skewing must not be what pushes the children past their binding.
		spacious := min(width, max(b.limits.MaxBinding, bytesOf(child, count)))
		if skewed := skewed(child, 256<<10); !b.alternative && !b.modular && bytesOf(skewed, count) <= spacious {
			child = skewed
		}
		lv.children[operand] = b.allocate(top, childNames[operand]+strconv.Itoa(depth+1), child, count)
	}
}

// skewed moves matrices of at least some bytes a page and a cache line further apart, so
// that a form's accesses to the same element of each fall in different cache sets.
func skewed(v ir.View, leastBytes int) ir.View {
	if bytesOf(v, 1) >= leastBytes {
		v.BatchStride += (4096 + ir.CacheLine) / v.Type.Size()
	}
	return v
}

// keepLeftFactors gives each strip after the first a buffer like the first's.
func (b builder) keepLeftFactors(s *schedule, top *stack, first ir.View, count int) {
	if !b.traits.KeepsLeftFactors || s.strip.n == s.size.n {
		return
	}
	s.leftFactors = []ir.BufferID{first.Buffer}
	for row := s.strip.m; row < s.size.m; row += s.strip.m {
		s.leftFactors = append(s.leftFactors, b.allocate(top, b.buffers[first.Buffer].Name, first, count).Buffer)
	}
}
