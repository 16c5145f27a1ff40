package openflow

import "cmp"

// An error's code is 1.3's, or that of the version which introduced it. This file spells it for the others.

const (
	errorType10Nicira = 0xb0c2
	// onfBundleErrors is the experimenter code of the first bundle error, in 1.3.
	onfBundleErrors ErrorCode = ExperimenterONF<<32 + errorTypeExperimenter<<16 + 2300
	niciraErrors    ErrorCode = ExperimenterNicira<<32 + errorTypeExperimenter<<16
)

func (c ErrorCode) kind() uint16 { return uint16(c >> 16) }

var (
	errors13 = map[ErrorCode]ErrorCode{
		MonitorExists: niciraErrors + 6, MonitorBadFlags: niciraErrors + 7, MonitorUnknownMonitor: niciraErrors + 8,
		MonitorBadTableID: BadRequestBadTableID,
	}
	errors14 = map[ErrorCode]ErrorCode{
		BadInstructionDupInst: 3<<16 + 9, TableFeaturesBadType: BadPropertyBadType,
		TableFeaturesBadLen: BadPropertyBadLen, TableFeaturesBadArgument: BadPropertyBadValue,
	}
	errors10 = map[ErrorCode]ErrorCode{
		FlowModTableFull: 3 << 16, FlowModOverlap: 3<<16 + 1, FlowModEPerm: 3<<16 + 2, FlowModUnknown: 3<<16 + 2,
		FlowModBadTimeout: 3<<16 + 3, FlowModBadCommand: 3<<16 + 4,
		PortModBadPort: 4 << 16, PortModBadHWAddr: 4<<16 + 1,
		QueueOpBadPort: 5 << 16, QueueOpBadQueue: 5<<16 + 1, QueueOpEPerm: 5<<16 + 2,
	}
	// niciraErrors10 are for a peer that uses NXM, and so knows Nicira's extension for errors.
	niciraErrors10 = map[ErrorCode]ErrorCode{
		BadRequestBadTableID: 1<<16 + 512, RoleRequestBadRole: 1<<16 + 513, BadRequestBadPort: 1<<16 + 514,
		MonitorExists: 1<<16 + 517, MonitorBadFlags: 1<<16 + 518, MonitorUnknownMonitor: 1<<16 + 519,
		BadActionBadOutGroup: 2<<16 + 9, BadActionMatchInconsistent: 1<<16 + 522, BadActionBadSetType: 1<<16 + 523,
		BadActionBadSetLen: 1<<16 + 524, BadActionBadSetArgument: 1<<16 + 525, BadInstructionUnsupInst: 2<<16 + 257,
		BadMatchBadValue: 1<<16 + 258, BadMatchBadMask: 1<<16 + 259, BadMatchBadPrereq: 1<<16 + 260, BadMatchDupField: 1<<16 + 261,
		BadMatchBadWildcards: 1<<16 + 262, BadMatchBadField: 263, FlowModBadFlags: 3<<16 + 258, FlowModBadTableID: 5<<16 + 257,
	}
)

// modelCode undoes the ONF's numbering of bundle errors.
func (c ErrorCode) modelCode() ErrorCode {
	if c >= onfBundleErrors && c <= onfBundleErrors+BundleInProgress-BundleUnknown {
		return BundleUnknown + c - onfBundleErrors
	}
	return c
}

func (e *Error) encodeIn(w writer, x answer) writer {
	code := e.ErrorCode()
	switch {
	case x.Protocol >= OpenFlow14:
		code = cmp.Or(errors14[code], code)
	case code.kind() == BundleUnknown.kind():
		code += onfBundleErrors - BundleUnknown
	case code.kind() == MonitorUnknown.kind() && x.Protocol != Native:
		code = cmp.Or(errors13[code], BadRequestEPerm)
	}
	spelled := code.Errorf("")
	spelled.Data = e.Data
	return spelled.encode(w)
}

func (x answer) error10(w writer, e *Error) writer {
	code := e.ErrorCode()
	extended, isExtended := niciraErrors10[code]
	w = w.header(TypeError)
	switch kind := code.kind(); {
	case isExtended && x.NXM:
		return w.u32(errorType10Nicira << 16).u32(ExperimenterNicira).u32(uint32(extended)).raw(e.Data)
	case kind == GroupModGroupExists.kind():
		return w.u32(errorType10Nicira << 16).u32(ExperimenterNicira).u32(uint32(code)).raw(e.Data)
	case errors10[code] != 0:
		code = errors10[code]
	case code <= BadRequestBufferUnknown, code >= BadActionBadType && code <= BadActionBadQueue:
	case kind == BadActionBadType.kind():
		code = BadActionBadArgument
	case kind >= BadInstructionUnknownInst.kind() && kind <= FlowModUnknown.kind():
		code = 3<<16 + 5 // OFPFMFC_UNSUPPORTED
	default:
		code = BadRequestEPerm
	}
	return w.u32(uint32(code)).raw(e.Data)
}
