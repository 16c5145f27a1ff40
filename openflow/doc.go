// Package openflow holds OpenFlow messages as Go values, with their bytes
// and their text, for both ends of a connection. It also speaks the ONF TCP
// flags, OpenState, NoviFlow, Nicira and Simon extensions.
//
// A [Message] is a pointer to a struct; an [Action] or an [Instruction] is a
// plain struct value. Values keep what was sent, spelling and order included,
// so a flow or a group encodes to the bytes that it came from. Only padding is
// not kept.
//
// The values are those of OpenFlow 1.3, with a few more for what only other
// versions can say. A [Wire] translates them for a peer of 1.0, 1.3, 1.4 or 1.5.
//
// A message is examined in two steps. [Decode] refuses what has no Go value:
// wrong lengths and unknown types. The Check methods refuse what is wrong
// whatever the state of the switch. Both return an [*Error], which is also the
// message to send back.
//
// One table describes every [Field]. Some rows are only other spellings for
// bits of the canonical fields: [Match.Normalize] and [Subfield.Pieces]
// resolve them, so that code which acts on packets sees canonical fields alone.
package openflow
