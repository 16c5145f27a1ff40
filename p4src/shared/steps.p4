// A list of OpenFlow actions is a chain of steps. A step is one entry in one of the
// tables called slots; its action does a little work and names the step that follows.
// A packet passes the slots in order, and goes round again if its next step lies behind it.
#ifndef OF2P4_STEPS_P4
#define OF2P4_STEPS_P4

// The slot's number in the top 6 bits and an id within the slot below. The adapter
// takes the number from the name of the control's instance, such as edit_14.
typedef bit<24> step_t;
#define STEP_ID_BITS 18
#define FIRST_STEP_OF(slot) ((step_t) (slot) << STEP_ID_BITS)
#define IS_IN_SLOT(step, slot) (((step) & 0xfc0000) == FIRST_STEP_OF(slot))

const step_t STOP = 0;        // nothing is left to do
const step_t END = 1;         // return from a resubmit, else run the action set, else stop
const step_t TTL_EXPIRED = 2; // tell the controller, then stop

// Identifies a flow: its counter's index, and its name in packet-ins.
typedef bit<24> rule_t;

// Why a copy goes to the CPU. Larger values name a list of learning actions.
typedef bit<32> note_t;
const note_t NOTE_OUTPUT = 0;
const note_t NOTE_TTL_EXPIRED = 1;
const note_t NOTE_CONTROL_REPLY = 2;
const note_t NOTE_LOCAL = 3;
const note_t NOTE_FIRST_LEARN = 16;

typedef bit<32> of_port_t;
const of_port_t OFPP_IN_PORT = 0xfffffff8;
const of_port_t OFPP_CONTROLLER = 0xfffffffd;

// The table of ends, and its counter, which has 64 cells for each flow that ends packets.
#define END_ROWS 1024
#define END_CELLS 1024

#define SET_MASKED(field, value, mask) field = ((field) & ~(mask)) | (value)

#endif
