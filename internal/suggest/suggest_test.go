package suggest

import "testing"

func TestUnknown(t *testing.T) {
	for word, want := range map[string]string{
		"otuput": `unknown action "otuput"; did you mean "output"?`,
		"FLOD":   `unknown action "FLOD"; did you mean "flood"?`,
		"zzzzp":  `unknown action "zzzzp"; the nearest is "group"`,
	} {
		if got := Unknown("action", word, []string{"output", "flood", "group"}); got.Error() != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestNoHintDeletes(t *testing.T) {
	for _, word := range []string{"dell-flows", "reset-flag", "flush-mac", "replace-flow"} {
		got := Unknown("command", word, []string{"del-flows", "reset-flags", "flush-macs", "replace-flows"})
		if want := `unknown command "` + word + `"`; got.Error() != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}
