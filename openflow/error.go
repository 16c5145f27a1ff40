package openflow

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

const errorTypeExperimenter = 0xffff

// ErrorCode is an error's type and code, and its experimenter if it has one.
// It can be the target of [errors.Is].
type ErrorCode uint64

// Errorf returns an error with this code and a reason in words.
func (c ErrorCode) Errorf(format string, args ...any) *Error {
	return &Error{Type: uint16(c >> 16), Code: uint16(c), Experimenter: uint32(c >> 32), Reason: fmt.Sprintf(format, args...)}
}

// String returns the specification's name, such as OFPBMC_BAD_PREREQ.
func (c ErrorCode) String() string {
	experimenter, kind, code := uint32(c>>32), int(uint16(c>>16)), int(uint16(c))
	var prefix, codes string
	switch {
	case c == BadInstructionDupInst:
		return "OFPBIC_DUP_INST"
	case c == Of2p4Failed:
		return "OF2P4_FAILED"
	case c >= BFDBadPort && c <= BFDFailed:
		return "NOVI_BFD_" + strings.Fields(bfdErrorNames)[c-BFDBadPort]
	case experimenter == ExperimenterOpenState:
		prefix, codes = "OFPEC", openStateErrorNames
	case kind < len(errorNames):
		prefix, codes = errorNames[kind].prefix, errorNames[kind].codes
	}
	if names := strings.Fields(codes); code < len(names) {
		return prefix + "_" + names[code]
	}
	if kind == errorTypeExperimenter {
		return fmt.Sprintf("experimenter %#x error %d", experimenter, code)
	}
	return fmt.Sprintf("error type %d code %d", kind, code)
}

// Error returns the same as String.
func (c ErrorCode) Error() string { return c.String() }

// Error is both the OFPT_ERROR message and a Go error.
type Error struct {
	// Type is 0xffff for an experimenter's error, and Code is then its exp_type.
	Type, Code   uint16
	Experimenter uint32
	// Data is the start of the offending message, or text after a failed hello.
	Data []byte
	// Reason says what was wrong, for logs. It is not sent.
	Reason string
}

// ErrorCode returns the error's type, code and experimenter as one value.
func (e *Error) ErrorCode() ErrorCode {
	return ErrorCode(e.Experimenter)<<32 | ErrorCode(e.Type)<<16 | ErrorCode(e.Code)
}

// Error returns the code's name and the reason.
func (e *Error) Error() string {
	if e.Reason == "" {
		return e.ErrorCode().String()
	}
	return e.ErrorCode().String() + ": " + e.Reason
}

// Is reports whether target is the error's [ErrorCode].
func (e *Error) Is(target error) bool {
	code, ok := target.(ErrorCode)
	return ok && code == e.ErrorCode()
}

// AsError returns the OpenFlow error that err is or wraps. Any other error
// becomes the reason of one with the fallback code. Nil gives nil.
func AsError(err error, fallback ErrorCode) *Error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if code, ok := errors.AsType[ErrorCode](err); ok {
		fallback = code
	}
	return fallback.Errorf("%v", err)
}

func (e *Error) encode(w writer) writer {
	w = w.header(TypeError).u16(e.Type).u16(e.Code)
	if e.Type == errorTypeExperimenter {
		w = w.u32(e.Experimenter)
	}
	return w.raw(e.Data)
}

func decodeError(c *cursor) *Error {
	e := &Error{Type: c.u16(), Code: c.u16()}
	if e.Type == errorTypeExperimenter {
		e.Experimenter = c.u32()
		e = e.ErrorCode().modelCode().Errorf("")
	}
	if e.Data = c.rest(); e.ErrorCode() == Of2p4Failed {
		e.Reason = strings.Join(strings.FieldsFunc(string(e.Data), func(r rune) bool { return !unicode.IsPrint(r) }), " ")
	}
	return e
}
