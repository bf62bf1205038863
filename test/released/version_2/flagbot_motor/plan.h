// Speeds, each until a time on this board's clock; after the last of them the motor stands.
#pragma once

#include <Arduino.h>

class Plan {
 public:
  struct Step {
    int32_t millicountsPerSecond;
    uint16_t untilMs;  // the low half of millis()
  };
  static constexpr uint8_t MOST_STEPS = 6;

  void replace(const uint8_t *steps, uint8_t count) {
    memcpy(steps_, steps, count * sizeof(Step));
    next_ = 0;
    count_ = count;
  }

  // A step that has passed is dropped, or it would come round again with the clock.
  int32_t speedAt(uint16_t nowMs) {
    while (next_ < count_ && int16_t(steps_[next_].untilMs - nowMs) <= 0) next_++;
    return next_ < count_ ? steps_[next_].millicountsPerSecond : 0;
  }

 private:
  Step steps_[MOST_STEPS];
  uint8_t next_ = 0, count_ = 0;
};
