package p2p

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math/big"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

var errOtherKey = errors.New("another key answers there")

// tlsSigner lends the member's key to TLS. Neither a certificate nor a TLS 1.3
// transcript starts like anything else that the key signs.
type tlsSigner struct{ signer chain.Signer }

func (s tlsSigner) Public() crypto.PublicKey {
	key := s.signer.Key()
	return ed25519.PublicKey(key[:])
}

func (s tlsSigner) Sign(_ io.Reader, message []byte, _ crypto.SignerOpts) ([]byte, error) {
	sig := s.signer.Sign(message)
	return sig[:], nil
}

// selfSign wraps the key in a certificate, of which peers read only the key.
func selfSign(signer chain.Signer) (tls.Certificate, error) {
	key := tlsSigner{signer}
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("making a TLS certificate for the node's key: %w", err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, nil
}

// tlsConfig serves either end. admit sees the key that the other end claims;
// the claim is proved only once the handshake has succeeded.
func (n *Network) tlsConfig(admit func(chain.PubKey) error) *tls.Config {
	return &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		Certificates:                []tls.Certificate{n.certificate},
		ClientAuth:                  tls.RequireAnyClientCert,
		InsecureSkipVerify:          true, // there is no authority: the key is pinned below
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) != 1 {
				return fmt.Errorf("it shows %d certificates, not one", len(state.PeerCertificates))
			}
			key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
			if !ok || len(key) != len(chain.PubKey{}) {
				return errors.New("its certificate holds no Ed25519 key")
			}
			return admit(chain.PubKey(key))
		},
	}
}
