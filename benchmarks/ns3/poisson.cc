// Poisson broadcasts among IEEE 802.15.4 nodes that are all in range, in ns-3's lr-wpan.
// Usage: poisson NODES PAYLOAD RATE SECONDS SEED. Prints one JSON object.

#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/network-module.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>

using namespace ns3;

static int payload;
static long givenUp = 0;
static std::vector<double> begins;

static void Offer(Ptr<LrWpanMac> mac, Ptr<ExponentialRandomVariable> gap) {
  McpsDataRequestParams request;
  request.m_srcAddrMode = request.m_dstAddrMode = SHORT_ADDR;
  request.m_dstPanId = 0;
  request.m_dstAddr = Mac16Address("ff:ff");
  request.m_txOptions = TX_OPTION_NONE;
  mac->McpsDataRequest(request, Create<Packet>(payload));
  Simulator::Schedule(Seconds(gap->GetValue()), &Offer, mac, gap);
}

static void Confirmed(McpsDataConfirmParams result) {
  givenUp += result.m_status == IEEE_802_15_4_CHANNEL_ACCESS_FAILURE;
}

static void Began(Ptr<const Packet>) { begins.push_back(Simulator::Now().GetSeconds()); }

int main(int, char** argv) {
  const int size = std::atoi(argv[1]);
  payload = std::atoi(argv[2]);
  RngSeedManager::SetSeed(std::atoi(argv[5]));
  Config::SetDefault("ns3::ExponentialRandomVariable::Mean", DoubleValue(1 / std::atof(argv[3])));

  NodeContainer nodes;
  nodes.Create(size);
  LrWpanHelper helper;
  NetDeviceContainer devices = helper.Install(nodes);
  helper.AssociateToPan(devices, 0);
  for (int node = 0; node < size; node++) {
    auto device = DynamicCast<LrWpanNetDevice>(devices.Get(node));
    auto place = CreateObject<ConstantPositionMobilityModel>();
    const double angle = 2 * M_PI * node / size;
    place->SetPosition(Vector(5 * std::cos(angle), 5 * std::sin(angle), 0));
    device->GetPhy()->SetMobility(place);
    device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Began));
    device->GetMac()->SetMcpsDataConfirmCallback(MakeCallback(&Confirmed));
    auto gap = CreateObject<ExponentialRandomVariable>();
    Simulator::Schedule(Seconds(gap->GetValue()), &Offer, device->GetMac(), gap);
  }
  Simulator::Stop(Seconds(std::atof(argv[4])));
  const std::clock_t before = std::clock();
  Simulator::Run();
  const double cpu = double(std::clock() - before) / CLOCKS_PER_SEC;

  const double length = (17 + payload) * 32e-6;
  long overlapping = 0;
  for (size_t at = 0; at < begins.size(); at++) {
    overlapping += (at > 0 && begins[at] - begins[at - 1] < length) ||
                   (at + 1 < begins.size() && begins[at + 1] - begins[at] < length);
  }
  std::printf("{\"frames\": %zu, \"busy\": %ld, \"overlapping\": %ld, \"cpu_seconds\": %f}\n",
              begins.size(), givenUp, overlapping, cpu);
  Simulator::Destroy();
}
