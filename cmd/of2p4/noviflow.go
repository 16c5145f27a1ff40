package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/of2p4/of2p4/internal/server"
)

// noviFlowFlags are those of the gRPC service that OpenKilda expects.
type noviFlowFlags struct{ address, user, passwordFile string }

func (n *noviFlowFlags) add(flags *pflag.FlagSet) {
	flags.Var(checkedWord{&n.address, checkListenAddress}, "noviflow-grpc", "serve NoviFlow's gRPC service for logical ports on `[HOST:]PORT`; HOST defaults to 127.0.0.1, and OpenKilda dials 50051")
	flags.StringVar(&n.user, "noviflow-user", "", "the `NAME` that logs in to that service")
	flags.StringVar(&n.passwordFile, "noviflow-password-file", "", "`FILE` with that user's password")
}

func (n *noviFlowFlags) service() (s server.NoviFlowService, err error) {
	switch {
	case n.address == "" && n.user+n.passwordFile != "":
		return s, errors.New("--noviflow-user and --noviflow-password-file need --noviflow-grpc")
	case n.address == "":
		return s, nil
	case n.user == "" || n.passwordFile == "":
		return s, errors.New("--noviflow-grpc needs --noviflow-user and --noviflow-password-file: there is no default login")
	}
	content, err := os.ReadFile(n.passwordFile)
	if err != nil {
		return s, fmt.Errorf("--noviflow-password-file: %w", err)
	}
	password := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	if password == "" || strings.ContainsAny(password, "\r\n\x00") {
		return s, fmt.Errorf("--noviflow-password-file: %s must hold one line of UTF-8, the password", n.passwordFile)
	}
	return server.NoviFlowService{Address: n.address, User: n.user, Password: password}, nil
}

func checkSourceAddress(text string) error {
	if _, err := netip.ParseAddr(text); err != nil {
		return errors.New("write an IP address of this host, without a port")
	}
	return nil
}
