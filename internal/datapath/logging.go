package datapath

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// sparingHandler passes on each warning at most once a second, since packets can cause them.
type sparingHandler struct {
	slog.Handler
	loggedAt *sync.Map // by message
}

func warnSparingly(logger *slog.Logger) *slog.Logger {
	return slog.New(sparingHandler{logger.Handler(), &sync.Map{}})
}

func (h sparingHandler) Handle(ctx context.Context, record slog.Record) error {
	if record.Level == slog.LevelWarn {
		if at, known := h.loggedAt.Load(record.Message); known && record.Time.Sub(at.(time.Time)) < time.Second {
			return nil
		}
		h.loggedAt.Store(record.Message, record.Time)
	}
	return h.Handler.Handle(ctx, record)
}
