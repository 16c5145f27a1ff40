package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/of2p4/of2p4/internal/channel"
	"github.com/of2p4/of2p4/internal/cli/trace"
	"github.com/of2p4/of2p4/openflow"
)

type traceOptions struct {
	trace.Style
	json    bool
	profile string
	timeout secondsOrDuration
	files   tlsFiles
}

func newTraceCommand() *cobra.Command {
	o := traceOptions{timeout: secondsOrDuration(time.Minute)}
	cmd := &cobra.Command{
		Use:   "trace SWITCH PACKET...",
		Short: "Show what a running switch would do with a frame, table by table",
		Long: `Copy a running switch into a private one, run a frame through the real P4 program
there, and show the flows, states and P4 entries that it met and the frames that
would leave. The switch itself is only read.

SWITCH is tcp:HOST[:PORT], ssl:HOST[:PORT] or unix:PATH. PACKET is flow text with an
in_port; or in_port=N and then frames in hex, a pcap or pcapng file, or - for one on
standard input.`,
		Example: `  of2p4 trace ` + exampleSwitch + ` in_port=1,tcp,nw_dst=10.0.0.2,tp_dst=80
  of2p4 trace ` + exampleSwitch + ` in_port=1 ffffffffffff02000000000188b5 --hex
  of2p4 trace ` + exampleSwitch + ` in_port=1 capture.pcap --no-p4`,
		Args:              argumentsBetween(2, anyNumber),
		ValidArgsFunction: completeSwitch,
		RunE:              func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0], args[1:]) },
	}
	flags := cmd.Flags()
	flags.BoolVar(&o.json, "json", false, "print a line of JSON for each frame")
	flags.BoolVar(&o.Hex, "hex", false, "show each frame's bytes too")
	flags.BoolVar(&o.NoP4, "no-p4", false, "leave out the P4 entries")
	flags.StringVar(&o.profile, "profile", "", "the `PATH` at which the switch's profile was built, if it is not a shipped one")
	flags.VarP(&o.timeout, "timeout", "t", "how long reading the switch may take, such as 5s; 0 is for ever")
	o.files.addFlags(flags, "", "ssl:")
	return cmd
}

func (o *traceOptions) run(cmd *cobra.Command, address string, args []string) (err error) {
	ctx := cmd.Context()
	snapshot, err := o.read(ctx, address)
	if err != nil {
		return err
	}
	packets, err := trace.ReadPackets(args, openflow.Parser{Ports: snapshot.PortNumbers}, cmd.InOrStdin())
	if err != nil {
		return err
	}
	private, err := snapshot.Start(ctx, packets.InPort, o.profile)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, private.Close()) }()
	for _, caveat := range private.Caveats {
		cmd.PrintErrln("warning:", caveat)
	}
	if packets.Cut > 0 {
		cmd.PrintErrf("warning: the capture cut %d frames short, and they are traced as it has them\n", packets.Cut)
	}
	for i, frame := range packets.Frames {
		report, err := private.Trace(ctx, frame)
		if err == nil {
			err = o.print(cmd.OutOrStdout(), report, i+1, len(packets.Frames))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (o *traceOptions) read(ctx context.Context, address string) (*trace.Snapshot, error) {
	config, err := o.files.mutual()
	if err != nil {
		return nil, err
	}
	if o.timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, time.Duration(o.timeout), fmt.Errorf("%s was not read in %v; --timeout waits longer", address, &o.timeout))
		defer cancel()
	}
	var snapshot *trace.Snapshot
	client, err := channel.Dial(ctx, address, config)
	if err == nil {
		snapshot, err = trace.Take(ctx, client)
		_ = client.Close() // nothing is left to send
	}
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return snapshot, err
}

func (o *traceOptions) print(out io.Writer, report *trace.Report, number, of int) error {
	if o.json {
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		return encoder.Encode(report)
	}
	text := report.Text(o.Style)
	if of > 1 {
		text = fmt.Sprintf("==== %d of %d\n%s\n", number, of, text)
	}
	_, err := io.WriteString(out, text)
	return err
}
