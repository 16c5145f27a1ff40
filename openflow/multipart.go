package openflow

import (
	"bytes"
	"slices"
)

const (
	multipartDesc = iota
	multipartFlow
	multipartAggregate
	multipartTable
	multipartPortStats
	multipartQueue
	multipartGroup
	multipartGroupDesc
	multipartGroupFeatures
	multipartMeter
	multipartMeterConfig
	multipartMeterFeatures
	multipartTableFeatures
	multipartPortDesc
	multipartTableDesc // from OpenFlow 1.4
	multipartQueueDesc
	multipartFlowMonitor
	multipartFlowCounts // from OpenFlow 1.5
	multipartControllerStatus
	multipartBundleFeatures
	multipartExperimenter = 0xffff
)

const (
	multipartHeaderLen = 16
	experimenterLen    = 8
	// moreAt is the byte of a multipart whose low bit says that more follow.
	moreAt = 11
)

func (w writer) request(kind uint16) writer { return w.header(TypeMultipartRequest).u16(kind).pad(6) }
func (w writer) reply(kind uint16) writer   { return w.header(TypeMultipartReply).u16(kind).pad(6) }

// mostGuessed bounds the room that is taken for items which are not yet encoded.
const mostGuessed = 16 << 20

// split writes a multipart's list. w is before with the multipart's header
// appended; that header is repeated whenever a message is full.
func split[T any](before, w writer, more bool, items []T, one func(writer, *T) writer) writer {
	start, headerLen := len(before), len(w)-len(before)
	for i := range items {
		at := len(w)
		if w = one(w, &items[i]); len(w)-start <= MaxMessageLen {
			continue
		}
		if headerLen+len(w)-at > MaxMessageLen {
			return w // No message can hold this item, and Append will say so.
		}
		if cap(w)-len(w) < MaxMessageLen { // a guess at the rest spares copying a long list again and again
			w = slices.Grow(w, min((len(w)-len(before))/(i+1)*(len(items)-i), mostGuessed)+2*MaxMessageLen)
		}
		w = slices.Insert(w, at, bytes.Clone(w[start:start+headerLen])...)
		w[:at].length(start, start+2)[start+moreAt] = 1
		start = at
	}
	if more {
		w[start+moreAt] = 1
	}
	return w
}

// HasMore reports whether frame is a part of a multipart that more parts follow.
func HasMore(frame []byte) bool { return isMultipart(frame) && frame[moreAt]&1 != 0 }

func isMultipart(frame []byte) bool {
	return len(frame) >= multipartHeaderLen && Protocol(frame[0]) != OpenFlow10 &&
		(MessageType(frame[1]) == TypeMultipartRequest || MessageType(frame[1]) == TypeMultipartReply)
}

// DecodeParts decodes the frames of a multipart request or reply as one
// message. A single frame may be any message.
func DecodeParts(frames [][]byte) (Message, error) { return Wire{}.DecodeParts(frames) }

// DecodeParts is like the function [DecodeParts].
func (x Wire) DecodeParts(frames [][]byte) (Message, error) {
	switch len(frames) {
	case 0:
		return x.Decode(nil)
	case 1:
		return x.Decode(frames[0])
	}
	first := frames[0]
	headerLen := multipartHeaderLen
	if isMultipart(first) && be.Uint16(first[HeaderLen:]) == multipartExperimenter {
		headerLen += experimenterLen
	}
	var whole []byte
	for _, frame := range frames {
		if err := x.checkHeader(frame); err != nil {
			return nil, err
		}
		if !isMultipart(frame) || len(frame) < headerLen || frame[1] != first[1] ||
			be.Uint16(frame[HeaderLen:]) != be.Uint16(first[HeaderLen:]) ||
			!bytes.Equal(frame[multipartHeaderLen:headerLen], first[multipartHeaderLen:headerLen]) {
			return nil, BadRequestBadMultipart.Errorf("the parts of a multipart are not of one type")
		}
		if whole == nil {
			whole = bytes.Clone(frame[:headerLen])
		}
		whole = append(whole, frame[headerLen:]...)
		whole[moreAt] = frame[moreAt]
	}
	return x.decode(whole)
}

func (c *cursor) multipartHeader() (kind uint16, more bool) {
	kind, more = c.u16(), c.u16()&1 != 0
	c.skip(4)
	return kind, more
}

func unknownMultipart(c *cursor, kind uint16) error {
	if c.short {
		return BadRequestBadLen.Errorf("a multipart header is cut off")
	}
	return BadRequestBadMultipart.Errorf("unknown multipart type %d", kind)
}

func decodeMultipartRequest(c *cursor) (Message, error) {
	kind, _ := c.multipartHeader()
	if m, err := decodeMultipartRequest14(kind, c); m != nil || err != nil {
		return m, err
	}
	switch kind {
	case multipartDesc:
		return &DescRequest{}, nil
	case multipartFlow:
		return decodeFlowStatsRequest(c)
	case multipartAggregate:
		m, err := decodeFlowStatsRequest(c)
		return (*AggregateStatsRequest)(m), err
	case multipartTable:
		return &TableStatsRequest{}, nil
	case multipartPortStats:
		return &PortStatsRequest{c.paddedU32()}, nil
	case multipartQueue:
		return &QueueStatsRequest{c.u32(), c.u32()}, nil
	case multipartGroup:
		return &GroupStatsRequest{c.paddedU32()}, nil
	case multipartGroupDesc:
		return &GroupDescRequest{}, nil
	case multipartGroupFeatures:
		return &GroupFeaturesRequest{}, nil
	case multipartMeter:
		return &MeterStatsRequest{c.paddedU32()}, nil
	case multipartMeterConfig:
		return &MeterConfigRequest{c.paddedU32()}, nil
	case multipartMeterFeatures:
		return &MeterFeaturesRequest{}, nil
	case multipartTableFeatures:
		tables, err := records(c, 0, TableFeaturesBadLen, decodeTableFeatures)
		return &TableFeaturesRequest{tables}, err
	case multipartPortDesc:
		return &PortDescRequest{}, nil
	case multipartExperimenter:
		switch id, subtype := c.peekExperimenter(); {
		case id == ExperimenterONF && subtype == onfFlowMonitor && c.version.Number() == Version:
			c.skip(experimenterLen)
			return decodeMonitorRequest(c)
		case id == ExperimenterOf2p4 && subtype == ownMACTable:
			c.skip(experimenterLen)
			return &MACTableRequest{}, nil
		case id == ExperimenterOf2p4 && subtype == ownLogicalPorts:
			c.skip(experimenterLen)
			return &LogicalPortsRequest{}, nil
		}
		subtype, err := c.openStateMultipart()
		if err != nil {
			return nil, err
		}
		return decodeOpenStateRequest(subtype, c)
	}
	return nil, unknownMultipart(c, kind)
}

// decodeMultipartRequest14 reads the requests that OpenFlow 1.4 or 1.5 added or changed. For others it returns nothing.
// What a request selects by, beyond 1.3, is left to the encoding of its reply.
func decodeMultipartRequest14(kind uint16, c *cursor) (Message, error) {
	switch {
	case c.version < OpenFlow14:
	case kind == multipartTableDesc:
		return &TableDescRequest{}, nil
	case kind == multipartQueueDesc:
		return &QueueGetConfigRequest{c.paddedU32()}, nil
	case kind == multipartFlowMonitor:
		return decodeMonitorRequest(c)
	case c.version < OpenFlow15:
	case kind == multipartPortDesc, kind == multipartGroupDesc:
		if c.more() {
			c.skip(8)
		}
	case kind == multipartFlowCounts:
		return decodeFlowStatsRequest(c)
	case kind == multipartControllerStatus:
		return &ControllerStatusRequest{}, nil
	case kind == multipartBundleFeatures:
		return decodeBundleFeaturesRequest(c)
	}
	return nil, nil
}

func (c *cursor) peekExperimenter() (id, subtype uint32) {
	ahead := *c
	return ahead.u32(), ahead.u32()
}

func decodeMultipartReply(c *cursor) (Message, error) {
	kind, more := c.multipartHeader()
	switch kind {
	case multipartDesc:
		return decodeDescReply(c), nil
	case multipartFlow:
		flows, err := records(c, 0, BadRequestBadLen, decodeFlowStats)
		return &FlowStatsReply{more, flows}, err
	case multipartAggregate:
		return &AggregateStatsReply{c.u64(), c.u64(), c.paddedU32()}, nil
	case multipartTable:
		tables, err := repeated(c, decodeTableStats)
		return &TableStatsReply{more, tables}, err
	case multipartPortStats:
		ports, err := repeated(c, decodePortStats)
		return &PortStatsReply{more, ports}, err
	case multipartQueue:
		queues, err := repeated(c, decodeQueueStats)
		return &QueueStatsReply{more, queues}, err
	case multipartGroup:
		groups, err := records(c, 0, BadRequestBadLen, decodeGroupStats)
		return &GroupStatsReply{more, groups}, err
	case multipartGroupDesc:
		groups, err := records(c, 0, BadRequestBadLen, decodeGroupDesc)
		return &GroupDescReply{more, groups}, err
	case multipartGroupFeatures:
		return decodeGroupFeatures(c), nil
	case multipartMeter:
		meters, err := records(c, 4, BadRequestBadLen, decodeMeterStats)
		return &MeterStatsReply{more, meters}, err
	case multipartMeterConfig:
		meters, err := records(c, 0, BadRequestBadLen, decodeMeterConfig)
		return &MeterConfigReply{more, meters}, err
	case multipartMeterFeatures:
		return &MeterFeaturesReply{c.u32(), c.u32(), c.u32(), c.u8(), c.paddedU8(2)}, nil
	case multipartTableFeatures:
		tables, err := records(c, 0, TableFeaturesBadLen, decodeTableFeatures)
		return &TableFeaturesReply{more, tables}, err
	case multipartPortDesc:
		ports, err := repeated(c, func(c *cursor) (Port, error) { return c.port(), nil })
		return &PortDescReply{more, ports}, err
	case multipartExperimenter:
		switch id, subtype := c.peekExperimenter(); {
		case id == ExperimenterONF && subtype == onfFlowMonitor:
			c.skip(experimenterLen)
			updates, err := records(c, 0, BadRequestBadLen, decodeFlowUpdate)
			return &FlowUpdates{more, updates}, err
		case id == ExperimenterOf2p4 && subtype == ownMACTable:
			c.skip(experimenterLen)
			entries, err := repeated(c, decodeMACEntry)
			return &MACTableReply{more, entries}, err
		case id == ExperimenterOf2p4 && subtype == ownLogicalPorts:
			c.skip(experimenterLen)
			ports, err := repeated(c, decodeLogicalPort)
			return &LogicalPortsReply{more, ports}, err
		}
		subtype, err := c.openStateMultipart()
		if err != nil {
			return nil, err
		}
		return decodeOpenStateReply(subtype, more, c)
	}
	return nil, unknownMultipart(c, kind)
}
