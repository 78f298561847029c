package client

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"

	"github.com/renown-bft/renown/internal/format/textfile"
)

// trusting takes what the authorities in a PEM file have issued to the host.
func trusting(path string) (*tls.Config, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(f.Text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// pinning takes only the first certificate in a PEM file. A node's certificate
// has its public name, and seldom the address that it listens on.
func pinning(path string) (*tls.Config, error) {
	f, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	own, rest := pem.Decode(f.Text)
	for own != nil && own.Type != "CERTIFICATE" {
		own, rest = pem.Decode(rest)
	}
	if own == nil {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(s tls.ConnectionState) error {
		if !bytes.Equal(s.PeerCertificates[0].Raw, own.Bytes) {
			return fmt.Errorf("it shows another certificate than %s: if that was renewed, send the node SIGHUP", path)
		}
		return nil
	}}, nil
}
