package metrics

import (
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// stalled is the age of the datapath's figures at which controllers have waited too long.
const stalled = 10 * time.Second

// Handler serves /metrics, /healthz and /readyz.
func (m *Monitor) Handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{m}, m.writeSeconds, m.updates,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if obstacle := m.obstacle(); obstacle != "" {
			answer(w, http.StatusServiceUnavailable, obstacle)
		} else {
			answer(w, http.StatusOK, "ready")
		}
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		answer(w, http.StatusOK, "of2p4 serves /metrics, /healthz and /readyz")
	})
	return mux
}

// obstacle says why the switch cannot take a flow now, if it cannot.
func (m *Monitor) obstacle() string {
	switch reading, started := m.read(); {
	case !started:
		return "starting: waiting for the target"
	case !reading.TargetUp:
		return "the target is away"
	case reading.age() > stalled:
		return fmt.Sprintf("stalled: no request has been taken up for %v", reading.age().Round(time.Second))
	}
	return ""
}

func answer(w http.ResponseWriter, status int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	fmt.Fprintln(w, text)
}
