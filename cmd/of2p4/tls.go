package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/pflag"

	"github.com/of2p4/of2p4/internal/channel"
)

// tlsFiles are the PEM files of one end of a connection.
type tlsFiles struct{ key, certificate, authority, serverName string }

func (f *tlsFiles) addFlags(flags *pflag.FlagSet, prefix, purpose string) {
	flags.StringVar(&f.key, prefix+"private-key", "", "PEM `FILE` of our key for "+purpose)
	flags.StringVar(&f.certificate, prefix+"certificate", "", "PEM `FILE` of our certificate for "+purpose)
	flags.StringVar(&f.authority, prefix+"ca-cert", "", "PEM `FILE` of the authority that signed the peer's certificate for "+purpose)
}

// mutual returns a configuration in which both ends show certificates, or nil if no file was named.
func (f *tlsFiles) mutual() (*tls.Config, error) {
	if *f == (tlsFiles{}) {
		return nil, nil
	}
	if f.key == "" || f.certificate == "" || f.authority == "" {
		return nil, errors.New("TLS needs all of --private-key, --certificate and --ca-cert")
	}
	return channel.LoadTLS(f.certificate, f.key, f.authority)
}

// client returns a configuration that checks the server's name, and shows a certificate if there is one.
func (f *tlsFiles) client() (*tls.Config, error) {
	if *f == (tlsFiles{}) {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: f.serverName}
	if f.authority != "" {
		pem, err := os.ReadFile(f.authority)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", f.authority)
		}
	}
	if (f.key == "") != (f.certificate == "") {
		return nil, errors.New("--target-private-key and --target-certificate go together")
	}
	if f.key != "" {
		pair, err := tls.LoadX509KeyPair(f.certificate, f.key)
		if err != nil {
			return nil, fmt.Errorf("loading %s and %s: %w", f.certificate, f.key, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
