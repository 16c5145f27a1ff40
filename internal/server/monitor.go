package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/of2p4/of2p4/internal/server/metrics"
)

// httpPatience bounds each wait for an HTTP client.
const httpPatience = 30 * time.Second

// startMonitor comes before the target, so that a switch which is waiting for one can say so.
func (s *Server) startMonitor(o Options) (*metrics.Monitor, error) {
	listener, err := Listen(o.Metrics)
	if err != nil {
		return nil, fmt.Errorf("serving metrics: %w", err)
	}
	monitor := metrics.New(metrics.Switch{Version: Version(), Profile: o.Profile.Name, Hash: o.Profile.Hash, Controllers: o.Controllers})
	service := &http.Server{
		Handler: monitor.Handler(), ReadTimeout: httpPatience, WriteTimeout: httpPatience,
		ErrorLog: slog.NewLogLogger(o.Logger.Handler(), slog.LevelWarn),
	}
	go func() {
		if err := service.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			o.Logger.Error("metrics are no longer served", "cause", err)
		}
	}()
	s.closers, s.MetricsAddress = append(s.closers, service.Close), listener.Addr()
	o.Logger.Info("serving metrics", "address", listener.Addr().String())
	return monitor, nil
}

// ListenAddress completes [HOST:]PORT. Without a host it is loopback, not every address.
func ListenAddress(text string) (string, error) {
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	host, port, err := net.SplitHostPort(text)
	if _, notNumber := strconv.ParseUint(port, 10, 16); err != nil || notNumber != nil {
		return "", errors.New("write PORT or HOST:PORT, with an IPv6 address in brackets")
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

// Listen listens for TCP at a [ListenAddress].
func Listen(text string) (net.Listener, error) {
	address, err := ListenAddress(text)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		err = fmt.Errorf("%w: stop what uses it, or choose another address", err)
	}
	return listener, err
}
