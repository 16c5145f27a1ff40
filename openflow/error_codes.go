package openflow

// Codes of error type 0, OFPHFC.
const (
	HelloFailedIncompatible ErrorCode = 0<<16 + iota
	HelloFailedEPerm
)

// Codes of error type 1, OFPBRC.
const (
	BadRequestBadVersion ErrorCode = 1<<16 + iota
	BadRequestBadType
	BadRequestBadMultipart
	BadRequestBadExperimenter
	BadRequestBadExpType
	BadRequestEPerm
	BadRequestBadLen
	BadRequestBufferEmpty
	BadRequestBufferUnknown
	BadRequestBadTableID
	BadRequestIsSlave
	BadRequestBadPort
	BadRequestBadPacket
	BadRequestMultipartBufferOverflow
)

// Codes of error type 2, OFPBAC.
const (
	BadActionBadType ErrorCode = 2<<16 + iota
	BadActionBadLen
	BadActionBadExperimenter
	BadActionBadExpType
	BadActionBadOutPort
	BadActionBadArgument
	BadActionEPerm
	BadActionTooMany
	BadActionBadQueue
	BadActionBadOutGroup
	BadActionMatchInconsistent
	BadActionUnsupportedOrder
	BadActionBadTag
	BadActionBadSetType
	BadActionBadSetLen
	BadActionBadSetArgument
)

// Codes of error type 3, OFPBIC.
const (
	BadInstructionUnknownInst ErrorCode = 3<<16 + iota
	BadInstructionUnsupInst
	BadInstructionBadTableID
	BadInstructionUnsupMetadata
	BadInstructionUnsupMetadataMask
	BadInstructionBadExperimenter
	BadInstructionBadExpType
	BadInstructionBadLen
	BadInstructionEPerm
)

// Codes of error type 4, OFPBMC.
const (
	BadMatchBadType ErrorCode = 4<<16 + iota
	BadMatchBadLen
	BadMatchBadTag
	BadMatchBadDLAddrMask
	BadMatchBadNWAddrMask
	BadMatchBadWildcards
	BadMatchBadField
	BadMatchBadValue
	BadMatchBadMask
	BadMatchBadPrereq
	BadMatchDupField
	BadMatchEPerm
)

// Codes of error type 5, OFPFMFC.
const (
	FlowModUnknown ErrorCode = 5<<16 + iota
	FlowModTableFull
	FlowModBadTableID
	FlowModOverlap
	FlowModEPerm
	FlowModBadTimeout
	FlowModBadCommand
	FlowModBadFlags
)

// Codes of error type 6, OFPGMFC.
const (
	GroupModGroupExists ErrorCode = 6<<16 + iota
	GroupModInvalidGroup
	GroupModWeightUnsupported
	GroupModOutOfGroups
	GroupModOutOfBuckets
	GroupModChainingUnsupported
	GroupModWatchUnsupported
	GroupModLoop
	GroupModUnknownGroup
	GroupModChainedGroup
	GroupModBadType
	GroupModBadCommand
	GroupModBadBucket
	GroupModBadWatch
	GroupModEPerm
)

// Codes of error type 7, OFPPMFC.
const (
	PortModBadPort ErrorCode = 7<<16 + iota
	PortModBadHWAddr
	PortModBadConfig
	PortModBadAdvertise
	PortModEPerm
)

// Codes of error type 8, OFPTMFC.
const (
	TableModBadTable ErrorCode = 8<<16 + iota
	TableModBadConfig
	TableModEPerm
)

// Codes of error type 9, OFPQOFC.
const (
	QueueOpBadPort ErrorCode = 9<<16 + iota
	QueueOpBadQueue
	QueueOpEPerm
)

// Codes of error type 10, OFPSCFC.
const (
	SwitchConfigBadFlags ErrorCode = 10<<16 + iota
	SwitchConfigBadLen
	SwitchConfigEPerm
)

// Codes of error type 11, OFPRRFC.
const (
	RoleRequestStale ErrorCode = 11<<16 + iota
	RoleRequestUnsup
	RoleRequestBadRole
)

// Codes of error type 12, OFPMMFC.
const (
	MeterModUnknown ErrorCode = 12<<16 + iota
	MeterModMeterExists
	MeterModInvalidMeter
	MeterModUnknownMeter
	MeterModBadCommand
	MeterModBadFlags
	MeterModBadRate
	MeterModBadBurst
	MeterModBadBand
	MeterModBadBandValue
	MeterModOutOfMeters
	MeterModOutOfBands
)

// Codes of error type 13, OFPTFFC.
const (
	TableFeaturesBadTable ErrorCode = 13<<16 + iota
	TableFeaturesBadMetadata
	TableFeaturesBadType
	TableFeaturesBadLen
	TableFeaturesBadArgument
	TableFeaturesEPerm
)

// Codes that OpenFlow 1.4 and 1.5 add to those types.
const (
	BadRequestPipelineFieldsOnly ErrorCode = 1<<16 + 17
	GroupModUnknownBucket        ErrorCode = 6<<16 + 15
	GroupModBucketExists         ErrorCode = 6<<16 + 16
	RoleRequestIDUnsup           ErrorCode = 11<<16 + 3
	TableFeaturesBadCommand      ErrorCode = 13<<16 + 9
)

// Codes of error type 14, OFPBPC.
const (
	BadPropertyBadType ErrorCode = 14<<16 + iota
	BadPropertyBadLen
	BadPropertyBadValue
	BadPropertyTooMany
	BadPropertyDupType
	BadPropertyBadExperimenter
)

// Codes of error type 15, OFPACFC.
const (
	AsyncConfigInvalid ErrorCode = 15<<16 + iota
	AsyncConfigUnsupported
)

// Codes of error type 16, OFPMOFC.
const (
	MonitorUnknown ErrorCode = 16<<16 + iota
	MonitorExists
	MonitorInvalid
	MonitorUnknownMonitor
	MonitorBadCommand
	MonitorBadFlags
	MonitorBadTableID
	MonitorBadOut
)

// Codes of error type 17, OFPBFC.
const (
	BundleUnknown ErrorCode = 17<<16 + iota
	BundleEPerm
	BundleBadID
	BundleExists
	BundleClosed
	BundleOutOfBundles
	BundleBadType
	BundleBadFlags
	BundleMsgBadLen
	BundleMsgBadXID
	BundleMsgUnsup
	BundleMsgConflict
	BundleMsgTooMany
	BundleMsgFailed
	BundleTimeout
	BundleInProgress
	BundleSchedNotSupported
)

// Codes of the OpenState experimenter.
const (
	OpenStateStateModFailed ErrorCode = ExperimenterOpenState<<32 + errorTypeExperimenter<<16 + iota
	OpenStateBadCommand
	OpenStateSetExtractor
	OpenStateSetFlowState
	OpenStateDelFlowState
	OpenStateBadExpMessage
	OpenStateBadExpAction
	OpenStateBadExpLen
	OpenStateBadTableID
	OpenStateBadMatchWildcard
	OpenStateBadExpInstruction
)

// BadInstructionDupInst is the ONF's code for a repeated instruction, which
// OpenFlow 1.3 itself has none for.
const BadInstructionDupInst ErrorCode = ExperimenterONF<<32 + errorTypeExperimenter<<16 + 2600

// errorNames holds, by error type, the prefix and the names of its codes.
var errorNames = [...]struct{ prefix, codes string }{
	{"OFPHFC", "INCOMPATIBLE EPERM"},
	{"OFPBRC", "BAD_VERSION BAD_TYPE BAD_MULTIPART BAD_EXPERIMENTER BAD_EXP_TYPE EPERM BAD_LEN BUFFER_EMPTY BUFFER_UNKNOWN BAD_TABLE_ID IS_SLAVE BAD_PORT BAD_PACKET MULTIPART_BUFFER_OVERFLOW MULTIPART_REQUEST_TIMEOUT MULTIPART_REPLY_TIMEOUT MULTIPART_BAD_SCHED PIPELINE_FIELDS_ONLY"},
	{"OFPBAC", "BAD_TYPE BAD_LEN BAD_EXPERIMENTER BAD_EXP_TYPE BAD_OUT_PORT BAD_ARGUMENT EPERM TOO_MANY BAD_QUEUE BAD_OUT_GROUP MATCH_INCONSISTENT UNSUPPORTED_ORDER BAD_TAG BAD_SET_TYPE BAD_SET_LEN BAD_SET_ARGUMENT"},
	{"OFPBIC", "UNKNOWN_INST UNSUP_INST BAD_TABLE_ID UNSUP_METADATA UNSUP_METADATA_MASK BAD_EXPERIMENTER BAD_EXP_TYPE BAD_LEN EPERM"},
	{"OFPBMC", "BAD_TYPE BAD_LEN BAD_TAG BAD_DL_ADDR_MASK BAD_NW_ADDR_MASK BAD_WILDCARDS BAD_FIELD BAD_VALUE BAD_MASK BAD_PREREQ DUP_FIELD EPERM"},
	{"OFPFMFC", "UNKNOWN TABLE_FULL BAD_TABLE_ID OVERLAP EPERM BAD_TIMEOUT BAD_COMMAND BAD_FLAGS"},
	{"OFPGMFC", "GROUP_EXISTS INVALID_GROUP WEIGHT_UNSUPPORTED OUT_OF_GROUPS OUT_OF_BUCKETS CHAINING_UNSUPPORTED WATCH_UNSUPPORTED LOOP UNKNOWN_GROUP CHAINED_GROUP BAD_TYPE BAD_COMMAND BAD_BUCKET BAD_WATCH EPERM UNKNOWN_BUCKET BUCKET_EXISTS"},
	{"OFPPMFC", "BAD_PORT BAD_HW_ADDR BAD_CONFIG BAD_ADVERTISE EPERM"},
	{"OFPTMFC", "BAD_TABLE BAD_CONFIG EPERM"},
	{"OFPQOFC", "BAD_PORT BAD_QUEUE EPERM"},
	{"OFPSCFC", "BAD_FLAGS BAD_LEN EPERM"},
	{"OFPRRFC", "STALE UNSUP BAD_ROLE ID_UNSUP"},
	{"OFPMMFC", "UNKNOWN METER_EXISTS INVALID_METER UNKNOWN_METER BAD_COMMAND BAD_FLAGS BAD_RATE BAD_BURST BAD_BAND BAD_BAND_VALUE OUT_OF_METERS OUT_OF_BANDS"},
	{"OFPTFFC", "BAD_TABLE BAD_METADATA BAD_TYPE BAD_LEN BAD_ARGUMENT EPERM BAD_CAPA BAD_MAX_ENT BAD_FEATURES BAD_COMMAND"},
	{"OFPBPC", "BAD_TYPE BAD_LEN BAD_VALUE TOO_MANY DUP_TYPE BAD_EXPERIMENTER"},
	{"OFPACFC", "INVALID UNSUPPORTED"},
	{"OFPMOFC", "UNKNOWN MONITOR_EXISTS INVALID_MONITOR UNKNOWN_MONITOR BAD_COMMAND BAD_FLAGS BAD_TABLE_ID BAD_OUT"},
	{"OFPBFC", "UNKNOWN EPERM BAD_ID BUNDLE_EXIST BUNDLE_CLOSED OUT_OF_BUNDLES BAD_TYPE BAD_FLAGS MSG_BAD_LEN MSG_BAD_XID MSG_UNSUP MSG_CONFLICT MSG_TOO_MANY MSG_FAILED TIMEOUT BUNDLE_IN_PROGRESS SCHED_NOT_SUPPORTED"},
}

const openStateErrorNames = "EXP_STATE_MOD_FAILED EXP_STATE_MOD_BAD_COMMAND EXP_SET_EXTRACTOR EXP_SET_FLOW_STATE " +
	"EXP_DEL_FLOW_STATE BAD_EXP_MESSAGE BAD_EXP_ACTION BAD_EXP_LEN BAD_TABLE_ID BAD_MATCH_WILDCARD BAD_EXP_INSTRUCTION"
