// The workload in ns-3: UDP over IPv4 on point-to-point links, with static routes and no tracing.
// Reads the numbers that ns3_model.py writes, and prints packet-hops, seconds and mean delay.
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/point-to-point-module.h>

#include <chrono>
#include <iostream>
#include <map>
#include <set>

using namespace ns3;

namespace {

constexpr uint16_t kPort = 5000;
constexpr uint32_t kHeaderBytes = 2 + 20 + 8;  // PPP, IPv4 and UDP

struct Flow {
    Ptr<Socket> socket;
    Address to;
    double gapSeconds;
    uint32_t payloadBytes;
};

Ptr<ExponentialRandomVariable> exponential;
std::vector<double> bornAt;  // by the packet's uid
uint64_t delivered = 0;
double totalDelay = 0;

void Emit(const Flow* flow, bool isFirst) {
    if (!isFirst) {
        Ptr<Packet> packet = Create<Packet>(flow->payloadBytes);
        bornAt.resize(packet->GetUid() + 1, Simulator::Now().GetSeconds());
        flow->socket->SendTo(packet, 0, flow->to);
    }
    Simulator::Schedule(Seconds(exponential->GetValue(flow->gapSeconds, 0)), Emit, flow, false);
}

void Collect(Ptr<Socket> socket) {
    totalDelay += Simulator::Now().GetSeconds() - bornAt[socket->Recv()->GetUid()];
    delivered++;
}

}  // namespace

int main() {
    double duration, capacity, delay;
    uint32_t seed, bits, nodeCount, cableCount, flowCount;
    std::cin >> duration >> seed >> capacity >> delay >> bits >> nodeCount >> cableCount >> flowCount;
    RngSeedManager::SetRun(seed);
    Simulator::SetScheduler(ObjectFactory("ns3::PriorityQueueScheduler"));
    exponential = CreateObject<ExponentialRandomVariable>();

    NodeContainer nodes(nodeCount);
    Ipv4StaticRoutingHelper tables;
    InternetStackHelper internet;
    internet.SetIpv6StackInstall(false);
    internet.SetRoutingHelper(tables);
    internet.Install(nodes);

    PointToPointHelper cable;
    cable.DisableFlowControl();  // no queue discipline above the device's own queue
    cable.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("100000p"));
    cable.SetDeviceAttribute("DataRate", DataRateValue(DataRate(capacity)));
    cable.SetChannelAttribute("Delay", TimeValue(Seconds(delay)));
    Ipv4AddressHelper numbering("10.0.0.0", "255.255.255.252");
    NetDeviceContainer devices;
    std::map<std::pair<uint32_t, uint32_t>, std::pair<uint32_t, Ipv4Address>> wayOut;
    std::vector<Ipv4Address> addressOf(nodeCount);
    for (uint32_t a, b; cableCount-- && std::cin >> a >> b; numbering.NewNetwork()) {
        NetDeviceContainer ends = cable.Install(nodes.Get(a), nodes.Get(b));
        Ipv4InterfaceContainer interfaces = numbering.Assign(ends);
        addressOf[a] = interfaces.GetAddress(0);
        addressOf[b] = interfaces.GetAddress(1);
        wayOut[{a, b}] = {interfaces.Get(0).second, addressOf[b]};
        wayOut[{b, a}] = {interfaces.Get(1).second, addressOf[a]};
        devices.Add(ends);
    }

    std::vector<Ptr<Socket>> sockets;
    for (uint32_t node = 0; node < nodeCount; node++) {
        sockets.push_back(Socket::CreateSocket(nodes.Get(node), UdpSocketFactory::GetTypeId()));
        sockets.back()->Bind(InetSocketAddress(kPort));
        sockets.back()->SetRecvCallback(MakeCallback(Collect));
    }

    // ns-3 searches its tables entry by entry, so they hold only what the flows need.
    std::set<std::pair<uint32_t, uint32_t>> routed;
    std::vector<Flow> flows(flowCount);
    for (Flow& flow : flows) {
        uint32_t at, sink;
        double rate;
        std::cin >> at >> sink >> rate;
        flow = {sockets[at], InetSocketAddress(addressOf[sink], kPort), 1 / rate, bits / 8 - kHeaderBytes};
        Simulator::ScheduleWithContext(at, Seconds(0), Emit, &flow, true);
        for (uint32_t next; at != sink && std::cin >> next; at = next) {
            auto [interface, gateway] = wayOut[{at, next}];
            if (routed.insert({at, sink}).second)
                tables.GetStaticRouting(nodes.Get(at)->GetObject<Ipv4>())
                    ->AddHostRouteTo(addressOf[sink], gateway, interface);
        }
    }

    Simulator::Stop(Seconds(duration));
    auto started = std::chrono::steady_clock::now();
    Simulator::Run();
    std::chrono::duration<double> took = std::chrono::steady_clock::now() - started;
    uint64_t hops = 0;
    for (auto device = devices.Begin(); device != devices.End(); ++device)
        hops += DynamicCast<PointToPointNetDevice>(*device)->GetQueue()->GetTotalReceivedPackets();
    std::cout << hops << ' ' << took.count() << ' ' << totalDelay / delivered << std::endl;
    std::_Exit(0);
}
