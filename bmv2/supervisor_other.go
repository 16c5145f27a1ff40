//go:build !linux

package bmv2

import (
	"context"
	"errors"
)

func supervise(context.Context, Options) (*Switch, error) {
	return nil, errors.New("bmv2 can be started only on Linux: run it in Docker and attach to its address")
}
