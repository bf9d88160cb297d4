// Addresses pass through a promise, each frame has its own locals, and one coroutine can resume another.
// flags: -std=c++20 -Xclang -disable-llvm-passes
#include "stubs.h"
#include <coroutine>
static int a, b, c, d, other;
static int *last, *dropped;
struct Generator {
  struct promise_type {
    int *value;
    Generator get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(int *p) { return value = p, std::suspend_always{}; }
    void return_void() {}
    void unhandled_exception() {}
  };
  std::coroutine_handle<promise_type> handle;
  KEEP int *next() { return handle.resume(), handle.promise().value; }
};
struct Guard { ~Guard() { dropped = &d; } };
static Generator repeat(int *p) {
  Guard guard;
  int *volatile kept = p;
  for (;;) co_yield last = kept;
}
struct SwitchTo {
  std::coroutine_handle<> next;
  bool await_ready() { return false; }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<>) { return next; }
  void await_resume() {}
};
static Generator hand_over(std::coroutine_handle<> next) { co_await SwitchTo{next}; }
int main() {
  Generator first = repeat(&a), second = repeat(&b);
  MUSTALIAS(first.next(), &a);
  MUSTALIAS(second.next(), &b);
  NOALIAS(first.next(), &other);
  last = &c;
  hand_over(second.handle).next();
  MUSTALIAS(last, &b);
  last = &c;
  std::coroutine_handle<>(std::noop_coroutine()).resume();
  MUSTALIAS(last, &c);
  dropped = &c;
  first.handle.destroy();
  MUSTALIAS(dropped, &d);
}
