package openflow

const (
	niciraController  = 20
	niciraController2 = 37
)

// The properties of the second spelling.
const (
	controllerMaxLen = iota
	controllerID
	controllerReason
	controllerUserData
)

func init() {
	nicira(niciraController).decodes(func(c *cursor) Action {
		return Controller{MaxLen: c.u16(), ID: c.u16(), Reason: PacketInReason(c.u8())}
	})
	nicira(niciraController2).mayDecode(decodeController2)
	syntax(oneAction(parseController), "controller")
}

// Controller is an output to the controllers that says what their packet-in carries.
type Controller struct {
	MaxLen uint16
	// ID selects the connections that gave themselves this id. Each starts with 0.
	ID       uint16
	Reason   PacketInReason
	UserData []byte
}

func decodeController2(c *cursor) (Action, error) {
	a := Controller{MaxLen: MaxLenNoBuffer, Reason: ReasonAction}
	c.skip(6)
	err := c.properties(BadActionBadLen, func(kind uint16, p *cursor) error {
		switch kind {
		case controllerMaxLen:
			a.MaxLen = p.u16()
		case controllerID:
			a.ID = p.u16()
		case controllerReason:
			a.Reason = PacketInReason(p.u8())
		case controllerUserData:
			a.UserData = p.rest()
		default:
			return BadActionBadArgument.Errorf("a controller action cannot pause the packet or name a meter")
		}
		return nil
	})
	return a, err
}

func (a Controller) encodeAction(w writer) writer {
	if len(a.UserData) == 0 {
		return w.nicira(niciraController).u16(a.MaxLen).u16(a.ID).u8(uint8(a.Reason))
	}
	w = w.nicira(niciraController2).pad(6)
	if a.MaxLen != MaxLenNoBuffer {
		w = w.property(controllerMaxLen, writer{}.u16(a.MaxLen))
	}
	if a.ID != 0 {
		w = w.property(controllerID, writer{}.u16(a.ID))
	}
	if a.Reason != ReasonAction {
		w = w.property(controllerReason, writer{uint8(a.Reason)})
	}
	return w.property(controllerUserData, a.UserData)
}

func (a Controller) check(*checker) error {
	if a.Reason > ReasonPacketOut {
		return BadActionBadArgument.Errorf("there is no packet-in reason %d", a.Reason)
	}
	return nil
}

func (a Controller) String() string {
	var words wordList
	words.addIf(a.Reason != ReasonAction, "reason="+a.Reason.String())
	words.addIf(a.MaxLen != MaxLenNoBuffer, "max_len="+decimalText(a.MaxLen))
	words.addNumber("id", uint64(a.ID))
	words.addIf(len(a.UserData) > 0, "userdata="+dottedHex(a.UserData))
	if a.isPlain() {
		return Output{PortController, a.MaxLen}.String()
	}
	return "controller(" + words.String() + ")"
}

func (a Controller) isPlain() bool {
	return a.Reason == ReasonAction && a.ID == 0 && len(a.UserData) == 0
}

func parseController(_ *actionParser, argument string) (Action, error) {
	a := Controller{MaxLen: MaxLenNoBuffer, Reason: ReasonAction}
	if argument != "" && isDigits(argument[:1]) {
		argument = "max_len=" + argument
	}
	err := keywords{
		"max_len": intoNumber(&a.MaxLen), "id": intoNumber(&a.ID),
		"reason": into(&a.Reason, packetInReasonNames.parse), "userdata": into(&a.UserData, parseHexBytes),
	}.parse(argument)
	if a.isPlain() {
		return Output{PortController, a.MaxLen}, err
	}
	return a, err
}
