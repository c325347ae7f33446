AWSTemplateFormatVersion: "2010-09-09"
Description: Authwire's database, Aurora Serverless v2 PostgreSQL

Parameters:
  SubnetIds:
    Type: CommaDelimitedList
  SecurityGroupId:
    Type: String
  EngineVersion:
    Type: String
  MinCapacity:
    Type: Number
  MaxCapacity:
    Type: Number
  HighAvailability:
    Type: String
    AllowedValues: ["false", "true"]

Conditions:
  HasStandby: !Equals [!Ref HighAvailability, "true"]

Resources:
  Subnets:
    Type: AWS::RDS::DBSubnetGroup
    Properties:
      DBSubnetGroupDescription: Authwire database
      SubnetIds: !Ref SubnetIds

  Settings:
    Type: AWS::RDS::DBClusterParameterGroup
    Properties:
      Description: Authwire database
      Family: !Sub
        - aurora-postgresql${Major}
        - Major: !Select [0, !Split [".", !Ref EngineVersion]]
      Parameters:
        rds.force_ssl: "1"
        # A function that vanishes mid-transaction would otherwise keep its locks.
        idle_in_transaction_session_timeout: "60000"

  Cluster:
    Type: AWS::RDS::DBCluster
    DeletionPolicy: Snapshot
    UpdateReplacePolicy: Snapshot
    Properties:
      Engine: aurora-postgresql
      EngineVersion: !Ref EngineVersion
      DatabaseName: authwire
      Port: 5432
      MasterUsername: authwire
      ManageMasterUserPassword: true # rotated every seven days
      StorageEncrypted: true
      BackupRetentionPeriod: 14
      CopyTagsToSnapshot: true
      DBSubnetGroupName: !Ref Subnets
      DBClusterParameterGroupName: !Ref Settings
      VpcSecurityGroupIds: [!Ref SecurityGroupId]
      ServerlessV2ScalingConfiguration:
        MinCapacity: !Ref MinCapacity
        MaxCapacity: !Ref MaxCapacity

  Writer:
    Type: AWS::RDS::DBInstance
    DeletionPolicy: Delete # the cluster holds the data
    UpdateReplacePolicy: Delete
    Properties:
      DBClusterIdentifier: !Ref Cluster
      Engine: aurora-postgresql
      DBInstanceClass: db.serverless
      CACertificateIdentifier: rds-ca-rsa2048-g1
      PubliclyAccessible: false

  Standby:
    Type: AWS::RDS::DBInstance
    Condition: HasStandby
    DependsOn: Writer # the first instance to be created is the one that writes
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      DBClusterIdentifier: !Ref Cluster
      Engine: aurora-postgresql
      DBInstanceClass: db.serverless
      CACertificateIdentifier: rds-ca-rsa2048-g1
      PubliclyAccessible: false
      PromotionTier: 1 # scales with the writer, so that it can take over at once

Outputs:
  Host:
    Value: !GetAtt Cluster.Endpoint.Address
  Name:
    Value: authwire
  SecretArn:
    Value: !GetAtt Cluster.MasterUserSecret.SecretArn
