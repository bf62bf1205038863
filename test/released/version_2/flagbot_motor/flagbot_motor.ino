// Plays the speeds that the host asks for on a DC gearmotor, and stops it when the host goes quiet.
// For an Arduino Uno, or the board in the robot's head: see board.h. Messages: docs/motor-protocol.md.

#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/atomic.h>

#include "board.h"
#include "frames.h"
#include "plan.h"
#include "speed_loop.h"

// A host of version 1 refuses any other, so the newer one is offered behind it.
constexpr uint8_t OLDEST_VERSION = 1, NEWEST_VERSION = 2;
constexpr uint16_t HOST_TIMEOUT_MS = 500, PLAN_TIMEOUT_MS = 750;
constexpr uint32_t CONTROL_PERIOD_US = 4000;

enum Kind : uint8_t { HELLO = 0x01, SET_SPEED, SET_PLAN, IDENTITY = 0x81, STATUS, TIMED_STATUS };
enum State : uint8_t { READY, BOOTED, TIMED_OUT, STALLED, REVERSED };

// The AVR is little-endian and pads nothing, so these are the messages byte for byte.
struct Hello {
  uint8_t kind, sequence;
};
struct SetSpeed {
  uint8_t kind, sequence;
  int32_t millicountsPerSecond;
};
struct Identity {
  uint8_t kind, sequence, version;
  uint32_t uptimeMs;
  uint8_t newestVersion;
};
struct Status {
  uint8_t kind, sequence, state;
  uint32_t count;
  int32_t millicountsPerSecond;
};
struct TimedStatus {
  Status status;
  uint32_t uptimeMs;
  uint16_t batteryMillivolts;
};
constexpr uint8_t PLAN_HEADER_SIZE = 2;  // kind and sequence; the steps follow

frames::Parser parser;
Plan plan;
SpeedLoop speedLoop;
uint8_t state = BOOTED, lastSequence;
bool followsPlan;
uint32_t lastCommandMs, lastControlUs, lastControlCount;
volatile uint32_t encoderCount;
volatile uint8_t encoderPhase;

// The encoder's place in its cycle of four, from the Gray code on its two pins.
uint8_t readEncoderPhase() {
  const uint8_t gray = board::encoderPins();
  return gray ^ (gray >> 1);
}

void countEncoderEdge() {
  const uint8_t phase = readEncoderPhase();
  const uint8_t step = (phase - encoderPhase) & 3;
  encoderPhase = phase;
  if (step == 1) encoderCount++;
  if (step == 3) encoderCount--;
}

uint32_t readEncoder() {
  uint32_t count;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { count = encoderCount; }
  return count;
}

void stopMotor(uint8_t newState) {
  state = newState;
  followsPlan = false;
  speedLoop.setTarget(0);
  board::drive(0);
}

Status status(uint8_t kind, uint8_t sequence) {
  return Status{kind, sequence, state, readEncoder(), lround(speedLoop.speed() * 1000)};
}

void answer(const uint8_t *message, uint8_t size) {
  const uint8_t kind = message[0], sequence = message[1];
  const uint8_t steps = (size - PLAN_HEADER_SIZE) / sizeof(Plan::Step);
  const bool holdsSteps =
      steps <= Plan::MOST_STEPS && size == PLAN_HEADER_SIZE + steps * sizeof(Plan::Step);
  if (kind == HELLO && size == sizeof(Hello)) {
    stopMotor(READY);
    frames::send(Identity{IDENTITY, sequence, OLDEST_VERSION, millis(), NEWEST_VERSION});
  } else if (kind == SET_SPEED && size == sizeof(SetSpeed)) {
    SetSpeed command;
    memcpy(&command, message, size);
    followsPlan = false;
    if (state == READY) speedLoop.setTarget(command.millicountsPerSecond / 1000.0);
    frames::send(status(STATUS, sequence));
  } else if (kind == SET_PLAN && holdsSteps) {
    if (state == READY) {
      if (int8_t(sequence - lastSequence) <= 0) return;  // overtaken, and must not undo a stop
      plan.replace(message + PLAN_HEADER_SIZE, steps);
      followsPlan = true;
    }
    frames::send(TimedStatus{status(TIMED_STATUS, sequence), millis(), board::batteryMillivolts()});
  } else {
    return;
  }
  lastSequence = sequence;
  lastCommandMs = millis();
}

void controlSpeed() {
  const uint32_t now = micros();
  if (now - lastControlUs < CONTROL_PERIOD_US) return;
  if (followsPlan) speedLoop.setTarget(plan.speedAt(millis()) / 1000.0);
  const uint32_t count = readEncoder();
  board::drive(speedLoop.update(count - lastControlCount, (now - lastControlUs) * 1e-6));
  lastControlUs = now;
  lastControlCount = count;
  if (speedLoop.stalled()) stopMotor(speedLoop.runningBackwards() ? REVERSED : STALLED);
}

void setup() {
  // If this program hangs, the chip resets, and the bridge's pull-downs cut the motor.
  wdt_enable(WDTO_120MS);

  board::begin();
  board::drive(0);
  encoderPhase = readEncoderPhase();
  Serial.begin(board::BAUD_RATE);
  set_sleep_mode(SLEEP_MODE_IDLE);
}

void loop() {
  wdt_reset();
  // One byte a pass, so that a flood of input cannot starve the speed loop or the time-out.
  if (Serial.available()) {
    const uint8_t size = parser.feed(Serial.read());
    if (size) answer(parser.message(), size);
  } else {
    sleep_mode();  // until the next interrupt, a millisecond or two at most
  }
  const uint16_t timeoutMs = followsPlan ? PLAN_TIMEOUT_MS : HOST_TIMEOUT_MS;
  if (state == READY && millis() - lastCommandMs > timeoutMs) stopMotor(TIMED_OUT);
  controlSpeed();
}
