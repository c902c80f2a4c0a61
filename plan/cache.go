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
	plans map[cacheKey]*Plan
}

type cacheKey struct {
	product ir.Product
	target  *target.Target
}

// Build returns the plan for a product. The target must not change afterwards.
func (c *Cache) Build(product ir.Product, t *target.Target) (_ *Plan, err error) {
	// Of the factors, only whether Beta is 0 shapes a plan.
	key := cacheKey{product, t}
	key.product.Alpha = 1
	if product.Beta != 0 {
		key.product.Beta = 1
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	p := c.plans[key]
	if p == nil {
		p, err = Build(product, t)
		if err != nil {
			return nil, err
		}
		if c.plans == nil || len(c.plans) == cachedPlans {
			c.plans = map[cacheKey]*Plan{}
		}
	} else if p.product != product {
		p = new(*p)
		p.product = product
	}
	c.plans[key] = p
	return p, nil
}
