AWSTemplateFormatVersion: "2010-09-09"
Description: Authwire's network. In two zones, functions go out through NAT, and the database has no route out.

Parameters:
  Cidr:
    Type: String
  HighAvailability:
    Type: String
    AllowedValues: ["false", "true"]

Conditions:
  TwoGateways: !Equals [!Ref HighAvailability, "true"]

Resources:
  Vpc:
    Type: AWS::EC2::VPC
    Properties:
      CidrBlock: !Ref Cidr
      EnableDnsSupport: true
      EnableDnsHostnames: true
      Tags: [{Key: Name, Value: !Ref AWS::StackName}]

  # Public subnets, which hold only the NAT gateways

  InternetGateway:
    Type: AWS::EC2::InternetGateway

  InternetAttachment:
    Type: AWS::EC2::VPCGatewayAttachment
    Properties:
      VpcId: !Ref Vpc
      InternetGatewayId: !Ref InternetGateway

  PublicRoutes:
    Type: AWS::EC2::RouteTable
    Properties:
      VpcId: !Ref Vpc

  PublicWayOut:
    Type: AWS::EC2::Route
    DependsOn: InternetAttachment
    Properties:
      RouteTableId: !Ref PublicRoutes
      DestinationCidrBlock: 0.0.0.0/0
      GatewayId: !Ref InternetGateway

  PublicSubnetA:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      AvailabilityZone: !Select [0, !GetAZs ""]
      CidrBlock: !Select [0, !Cidr [!Ref Cidr, 6, 8]]

  PublicAssociationA:
    Type: AWS::EC2::SubnetRouteTableAssociation
    Properties:
      SubnetId: !Ref PublicSubnetA
      RouteTableId: !Ref PublicRoutes

  AddressA:
    Type: AWS::EC2::EIP
    DependsOn: InternetAttachment
    Properties:
      Domain: vpc

  NatA:
    Type: AWS::EC2::NatGateway
    Properties:
      SubnetId: !Ref PublicSubnetA
      AllocationId: !GetAtt AddressA.AllocationId

  PublicSubnetB:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      AvailabilityZone: !Select [1, !GetAZs ""]
      CidrBlock: !Select [1, !Cidr [!Ref Cidr, 6, 8]]

  PublicAssociationB:
    Type: AWS::EC2::SubnetRouteTableAssociation
    Properties:
      SubnetId: !Ref PublicSubnetB
      RouteTableId: !Ref PublicRoutes

  AddressB:
    Type: AWS::EC2::EIP
    Condition: TwoGateways
    DependsOn: InternetAttachment
    Properties:
      Domain: vpc

  NatB:
    Type: AWS::EC2::NatGateway
    Condition: TwoGateways
    Properties:
      SubnetId: !Ref PublicSubnetB
      AllocationId: !GetAtt AddressB.AllocationId

  # The functions' subnets

  FunctionSubnetA:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      AvailabilityZone: !Select [0, !GetAZs ""]
      CidrBlock: !Select [2, !Cidr [!Ref Cidr, 6, 8]]

  FunctionRoutesA:
    Type: AWS::EC2::RouteTable
    Properties:
      VpcId: !Ref Vpc

  FunctionWayOutA:
    Type: AWS::EC2::Route
    Properties:
      RouteTableId: !Ref FunctionRoutesA
      DestinationCidrBlock: 0.0.0.0/0
      NatGatewayId: !Ref NatA

  FunctionAssociationA:
    Type: AWS::EC2::SubnetRouteTableAssociation
    Properties:
      SubnetId: !Ref FunctionSubnetA
      RouteTableId: !Ref FunctionRoutesA

  FunctionSubnetB:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      AvailabilityZone: !Select [1, !GetAZs ""]
      CidrBlock: !Select [3, !Cidr [!Ref Cidr, 6, 8]]

  FunctionRoutesB:
    Type: AWS::EC2::RouteTable
    Properties:
      VpcId: !Ref Vpc

  FunctionWayOutB:
    Type: AWS::EC2::Route
    Properties:
      RouteTableId: !Ref FunctionRoutesB
      DestinationCidrBlock: 0.0.0.0/0
      NatGatewayId: !If [TwoGateways, !Ref NatB, !Ref NatA]

  FunctionAssociationB:
    Type: AWS::EC2::SubnetRouteTableAssociation
    Properties:
      SubnetId: !Ref FunctionSubnetB
      RouteTableId: !Ref FunctionRoutesB

  FunctionSecurityGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: Authwire functions
      VpcId: !Ref Vpc
      SecurityGroupEgress:
        - {IpProtocol: tcp, FromPort: 1, ToPort: 65535, CidrIp: 0.0.0.0/0, Description: A receiver may use any port}

  # The database's subnets keep the VPC's main route table, which leads nowhere else

  DatabaseSubnetA:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      AvailabilityZone: !Select [0, !GetAZs ""]
      CidrBlock: !Select [4, !Cidr [!Ref Cidr, 6, 8]]

  DatabaseSubnetB:
    Type: AWS::EC2::Subnet
    Properties:
      VpcId: !Ref Vpc
      AvailabilityZone: !Select [1, !GetAZs ""]
      CidrBlock: !Select [5, !Cidr [!Ref Cidr, 6, 8]]

  DatabaseSecurityGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: Authwire database
      VpcId: !Ref Vpc
      SecurityGroupIngress:
        - {IpProtocol: tcp, FromPort: 5432, ToPort: 5432, SourceSecurityGroupId: !Ref FunctionSecurityGroup}

Outputs:
  VpcId:
    Value: !Ref Vpc
  FunctionSubnetIds:
    Value: !Sub ${FunctionSubnetA},${FunctionSubnetB}
  FunctionSecurityGroupId:
    Value: !Ref FunctionSecurityGroup
  DatabaseSubnetIds:
    Value: !Sub ${DatabaseSubnetA},${DatabaseSubnetB}
  DatabaseSecurityGroupId:
    Value: !Ref DatabaseSecurityGroup
  EgressAddresses:
    Value: !If [TwoGateways, !Sub "${AddressA},${AddressB}", !Ref AddressA]
