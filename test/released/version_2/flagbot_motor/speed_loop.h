// PI control of a DC motor's speed, in encoder counts per second.
#pragma once

#include <Arduino.h>

#include "board.h"

// The only figure that depends on the motor: its speed without load, at full supply voltage. The
// loop is tested from half to twice this.
using board::FREE_SPEED;

class SpeedLoop {
 public:
  void setTarget(float target) {
    // What the integral has learnt of friction holds for one direction only.
    if (target * target_ <= 0) integral_ = 0;
    if (target == 0) struggle_ = 0;
    target_ = target;
  }

  // Returns the duty, from -1 to 1, given the counts made in the last `seconds`.
  float update(int32_t counts, float seconds) {
    speed_ += (counts - speed_ * seconds) / (seconds + SMOOTHING_TIME);
    if (target_ == 0) return 0;
    // Summing raw counts makes the mean speed exact, however coarse each sample is.
    const float lag = target_ * seconds - counts;
    integral_ = limit(integral_ + INTEGRAL_GAIN * lag);
    const float duty = limit(integral_ + PROPORTIONAL_GAIN * lag / seconds);
    const bool struggling = fabs(duty) > STALL_DUTY && speed_ / target_ < STALL_SPEED_FRACTION;
    struggle_ = struggling ? struggle_ + seconds : max(0.0f, struggle_ - seconds);
    return duty;
  }

  float speed() const { return speed_; }
  bool stalled() const { return struggle_ > STALL_TIME; }
  bool runningBackwards() const { return speed_ / target_ < -STALL_SPEED_FRACTION; }

 private:
  static constexpr float PROPORTIONAL_GAIN = 0.8 / FREE_SPEED;  // duty per count/s
  static constexpr float INTEGRAL_GAIN = 50 / FREE_SPEED;       // duty per count
  static constexpr float SMOOTHING_TIME = 0.04;                 // s
  static constexpr float STALL_DUTY = 0.4, STALL_SPEED_FRACTION = 0.25;
  static constexpr float STALL_TIME = 0.3;  // s

  static float limit(float duty) { return constrain(duty, -1.0f, 1.0f); }

  float target_ = 0, speed_ = 0, integral_ = 0, struggle_ = 0;
};
