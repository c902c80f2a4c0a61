package plan

import (
	"sync"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/target"
)

// cachedPlans is more shapes than a blocked factorization uses at a time.
const cachedPlans = 512

// Cache is Build with a bounded memory of its results. The zero value is ready,
// and it is safe for concurrent use.
type Cache struct {
	mutex sync.Mutex
	plans map[request]*Plan
}

type request struct {
	product ir.Product
	target  *target.Target
}

// Build returns the plan for a product. The target must not change afterwards.
func (c *Cache) Build(product ir.Product, t *target.Target) (*Plan, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if p := c.plans[request{product, t}]; p != nil {
		return p, nil
	}
	p, err := Build(product, t)
	if err == nil {
		if c.plans == nil || len(c.plans) == cachedPlans {
			c.plans = map[request]*Plan{}
		}
		c.plans[request{product, t}] = p
	}
	return p, err
}
