//go:build !linux

package ports

// detectInterfaces finds nothing, as there is no netlink.
func detectInterfaces([]Declared) (Source, error) { return nil, nil }
