// Package pb is the schema of what Renown sends and stores, with the Go code
// that protoc generates from it. Package wire reads and writes this format
// directly, and its tests hold it to the generated code byte for byte.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative chain.proto message.proto
