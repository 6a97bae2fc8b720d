#include "relay/outbound/schedule.hpp"

#include <string>
#include <utility>
#include <vector>

#include <gmock/gmock.h>

#include "tests/support/samples.hpp"

namespace baton::outbound {
namespace {

class Scheduling : public testing::Test {
 protected:
  bool offer(const std::string& domain, size_t concurrency = 2) {
    Job job{{.destination = domain}};
    return schedule.offer(job, test::domain(domain), concurrency);
  }

  std::vector<SharedLane> started;
  Schedule schedule{{.jobs_per_lane = 5, .jobs = 100, .couriers = 6},
                    [this](SharedLane lane) { started.push_back(std::move(lane)); }};
};

TEST_F(Scheduling, ALaneGetsCouriersUpToItsConcurrency) {
  for (int job = 0; job < 4; ++job) offer("a");
  EXPECT_EQ(started.size(), 2U);
}

TEST_F(Scheduling, AFullLaneLeavesItsMailInTheStoreUntilItHasRoom) {
  while (offer("a")) {
  }
  EXPECT_TRUE(offer("b"));
  EXPECT_THAT(schedule.busy_destinations(), testing::ElementsAre("a"));
  schedule.take(*started.front());
  EXPECT_FALSE(offer("a")) << "newer mail would pass that in the store";
  while (schedule.take(*started.front())) {
  }
  EXPECT_TRUE(schedule.take_refill_request());
  EXPECT_TRUE(schedule.busy_destinations().empty());
}

TEST_F(Scheduling, StalledLanesCannotTakeEveryCourier) {
  for (int job = 0; job < 6; ++job) offer("stalled", 100);
  offer("fresh");
  EXPECT_EQ(started.back()->name, "the MX of fresh");
}

TEST_F(Scheduling, ALaneThatWaitsGetsTheNextFreeCourier) {
  for (const char* domain : {"a", "b", "c", "d", "e", "f", "late"}) offer(domain);
  EXPECT_EQ(started.size(), 6U);
  const SharedLane first = started.front();
  schedule.take(*first);
  schedule.courier_ended(first);
  EXPECT_EQ(started.back()->name, "the MX of late");
}

}  // namespace
}  // namespace baton::outbound
